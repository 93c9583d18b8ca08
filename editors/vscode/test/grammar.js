// Checks the grammar with the tokeniser that VS Code uses.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

/** @typedef {{ text: string, scope: string }} Token A piece of text, and its innermost scope. */

/** @returns {Promise<textmate.IGrammar>} */
async function loadGrammar() {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const source = fs.readFileSync(path.join(__dirname, "../mu.tmLanguage.json"), "utf8");
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(source, "mu.tmLanguage.json"),
  });
  return (await registry.loadGrammar("source.mu")) ?? assert.fail("the grammar does not load");
}

const grammar = loadGrammar();

/**
 * Also asserts that the text leaves no string or comment open.
 * @param {string} text
 * @returns {Promise<Token[]>}
 */
async function tokenise(text) {
  /** @type {Token[]} */
  const tokens = [];
  let state = textmate.INITIAL;
  for (const line of text.split("\n")) {
    const result = (await grammar).tokenizeLine(line, state);
    for (const { startIndex, endIndex, scopes } of result.tokens) {
      tokens.push({ text: line.slice(startIndex, endIndex), scope: scopes[scopes.length - 1] });
    }
    state = result.ruleStack;
  }
  assert.equal(state.depth, 1);
  return tokens;
}

test("the examples and std have no invalid token, and their parentheses balance", async () => {
  const files = ["examples", "compiler/std"].flatMap((name) => {
    const folder = path.join(__dirname, "../../..", name);
    return fs.readdirSync(folder, { recursive: true, encoding: "utf8" }).map((file) => path.join(folder, file));
  });
  const sources = files.filter((file) => file.endsWith(".μ"));
  assert.ok(sources.length > 50);
  for (const file of sources) {
    const tokens = await tokenise(fs.readFileSync(file, "utf8"));
    /** @type {(scope: string) => string} */
    const textOf = (scope) => tokens.flatMap((token) => (token.scope.startsWith(scope) ? token.text : [])).join("");
    assert.equal(textOf("invalid"), "", file);
    assert.ok(textOf("punctuation.section.parens.begin").length > 0, file);
    assert.equal(textOf("punctuation.section.parens.begin").length, textOf("punctuation.section.parens.end").length, file);
  }
});

/** @type {[source: string, scope: string, text: string][]} */
const SAMPLES = [
  ["#!/usr/bin/env muc\n(a)", "comment", "#!/usr/bin/env muc"],
  ['(a) # "b" (c\n#\nd', "comment", '# "b" (c#'],
  ["a #| b #| c |#\n d |# e", "comment", "#| b #| c |# d |#"],
  ['a #;(b ")" #\\) (c)) d #;e f #;#\'(g) h #;#12 i', "comment", '#;(b ")" #\\) (c))#;e#;#\'(g)#;#12'],
  ['(#\\" #\\( #\\# #\\space "a # b") c', "string", '#\\"#\\(#\\##\\space"a # b"'],
  ['"\\n\\x4f\\q"', "constant.character.escape", "\\n\\x4f"],
  ['"\\q" #t #1a', "invalid", "\\q#t#1a"],
  ["#1 #-2 #xfF №3 4 a№5", "constant.numeric", "#1#-2#xfF№3"],
  ["#f1.5 #f-2e-3 #i-12 #ixfF #f #i1.5 #f1.2.3", "constant.numeric", "#f1.5#f-2e-3#i-12#ixfF"],
  ["a #;#f1.5 b", "comment", "#;#f1.5"],
  ['#use std/list #import "a.μ"', "keyword.control.import", "#use#import"],
  ["(define (μ->list x) x) (define y #1)", "entity.name.function", "μ->list"],
  ["(define-record point (x y))", "entity.name.type", "point"],
  ['(if a (iffy if) (let* () (test x) (test "t")))', "keyword.control", "iflet*test"],
  ["#'a #`(#,b #,@c)", "keyword.operator.quote", "#'#`#,#,@"],
  ["(~~cons ~~true ~~consult)", "support.function", "~~cons"],
];

for (const [source, scope, text] of SAMPLES) {
  test(`${scope} in ${JSON.stringify(source)}`, async () => {
    const tokens = (await tokenise(source)).filter((token) => token.scope.startsWith(scope));
    assert.equal(tokens.map((token) => token.text).join(""), text);
  });
}
