-- μ in Neovim 0.7 or later. Copy this to ~/.config/nvim/plugin/muc.lua.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.μ", "*.mu_", "*.muu" },
  command = "set filetype=mu",
})

---@type integer|nil
local client

vim.api.nvim_create_autocmd("FileType", {
  pattern = "mu",
  callback = function()
    vim.bo.lisp, vim.bo.expandtab, vim.bo.commentstring = true, true, "# %s"
    vim.bo.omnifunc, vim.bo.tagfunc = "v:lua.vim.lsp.omnifunc", "v:lua.vim.lsp.tagfunc"
    local server = { name = "muc", cmd = { "muc", "lsp" }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(server)
    else
      client = client or vim.lsp.start_client(server)
      vim.lsp.buf_attach_client(0, client)
    end
  end,
})
