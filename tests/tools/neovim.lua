-- An editing session in Neovim's own client. It prints what the user would see.

---@param what string
---@param value string
local function show(what, value)
  io.stdout:write(what, ": ", value, "\n")
end

---@param what string
---@param is_done fun(): boolean
local function await(what, is_done)
  assert(vim.wait(100000, is_done, 10), "waited in vain for " .. what)
end

--- Puts the cursor at the first match of a pattern, and makes a request there.
---@param method string
---@param pattern string
---@return any
local function ask(method, pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern, "c") > 0)
  local parameters = vim.lsp.util.make_position_params(0, "utf-16")
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, parameters, 100000)))
  return assert(answer.result, vim.inspect(answer))
end

---@param count integer
local function show_diagnostics(count)
  await(count .. " diagnostics", function() return #vim.diagnostic.get(0) == count end)
  for _, found in ipairs(vim.diagnostic.get(0)) do
    show("diagnostic at " .. vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col), found.message)
  end
end

local function session()
  vim.cmd("edit main.μ")
  vim.fn.setline(4, '(print ( list "😀é" (lenght (range (g:area (twice #1))))))')
  show_diagnostics(1)
  vim.cmd("4substitute/lenght/length/")
  show_diagnostics(0)

  show("hover", ask("hover", "length").contents.value)
  show("hover", ask("hover", "g:area").contents.value)
  show("symbol", ask("documentSymbol", "twice")[1].name)
  vim.lsp.util.apply_text_edits(ask("formatting", "twice"), vim.api.nvim_get_current_buf(), "utf-16")
  show("formatted", vim.fn.getline(4))

  vim.fn.append(4, '(list "😀" (g:ar x')
  show_diagnostics(1)
  vim.lsp.util.apply_text_edits({ ask("completion", [[g:ar\zs x]])[1].textEdit }, vim.api.nvim_get_current_buf(), "utf-16")
  show("completed", vim.fn.getline(5))

  vim.lsp.util.jump_to_location(ask("definition", "g:area"), "utf-16")
  show("definition in " .. vim.fn.expand("%:t"), vim.fn.getline("."):sub(vim.fn.col(".")))
end

local has_succeeded, problem = pcall(session)
io.stderr:write(has_succeeded and "" or tostring(problem))
vim.cmd(has_succeeded and "qall!" or "cquit!")
