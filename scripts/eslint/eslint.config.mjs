// The report's scripts are joined into one, so each may use the top-level names of the others.
import { readdirSync, readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const FOLDER = "analysis/report";
const TOP_LEVEL_NAME = /^(?:const|let|class|function|async function) (\w+)/gm;

const paths = readdirSync(FOLDER)
  .filter((name) => name.endsWith(".js"))
  .map((name) => `${FOLDER}/${name}`);

function configurationOf(path) {
  const others = paths
    .filter((other) => other !== path)
    .map((other) => readFileSync(other, "utf8"))
    .join("\n");
  const declaredByOthers = [...others.matchAll(TOP_LEVEL_NAME)].map(([, name]) => [name, "readonly"]);
  const usedByOthers = [...readFileSync(path, "utf8").matchAll(TOP_LEVEL_NAME)]
    .map(([, name]) => name)
    .filter((name) => new RegExp(`\\b${name}\\b`).test(others));
  return {
    files: [path],
    languageOptions: {
      sourceType: "script",
      globals: { ...globals.browser, ...Object.fromEntries(declaredByOthers) },
    },
    rules: {
      ...js.configs.recommended.rules,
      "array-callback-return": "error",
      curly: ["error", "multi-line"],
      eqeqeq: "error",
      "no-eval": "error",
      "no-multi-assign": "error",
      // A trace's text must never be parsed as HTML.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
      "no-sequences": ["error", { allowInParentheses: false }],
      "no-unused-expressions": "error",
      "no-unused-vars": ["error", { varsIgnorePattern: `^(${usedByOthers.join("|")})$` }],
      "no-var": "error",
      "one-var": ["error", { initialized: "never" }],
      "prefer-const": "error",
    },
  };
}

export default paths.map(configurationOf);
