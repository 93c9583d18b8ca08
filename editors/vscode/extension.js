// Starts `muc lsp` for μ files.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/**
 * @param {vscode.ExtensionContext} context
 * @returns {Promise<void>}
 */
async function activate(context) {
  /** @type {string} */
  const command = vscode.workspace.getConfiguration("mu").get("compilerPath") || "muc";
  const fileEvents = vscode.workspace.createFileSystemWatcher("**/*.{μ,mu_,muu}");
  context.subscriptions.push(fileEvents);
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "mu" }));
  client = new LanguageClient("mu", "μ", { command, args: ["lsp"] }, { documentSelector, synchronize: { fileEvents } });
  try {
    await client.start();
  } catch {
    client = undefined;
    vscode.window.showErrorMessage(`Cannot start \`${command} lsp\`. Install muc, or set mu.compilerPath.`);
  }
}

/** @returns {Promise<void> | undefined} */
function deactivate() {
  return client?.stop();
}

module.exports = { activate, deactivate };
