import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import tseslint from "typescript-eslint";

const forbidImports = (regex, message) => ({ "no-restricted-imports": ["error", { patterns: [{ regex, message }] }] });

export default defineConfig(
  globalIgnores(["dist", "docs/reference"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { process: "readonly", console: "readonly", URL: "readonly", Buffer: "readonly" } },
    rules: {
      eqeqeq: "error",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: ["index.ts", "files.ts", "covariances.ts", "{api,core,plugins,cli,tutorial,templates}/**/*.ts"],
    ignores: ["core/linalg/assembly/**"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      // Callbacks are declared as methods for their documentation; none of them uses `this`.
      "@typescript-eslint/unbound-method": "off",
      "@typescript-eslint/prefer-promise-reject-errors": "off",
    },
  },
  // AssemblyScript's == compares values.
  { files: ["core/linalg/assembly/*.ts"], rules: { eqeqeq: "off" } },
  { files: ["core/**", "plugins/**"], rules: forbidImports("^pdaf-ts", "The package does not import itself by name.") },
  {
    files: ["tutorial/**", "templates/**"],
    rules: forbidImports("/(api|core|plugins|cli)/", "Users' code imports only pdaf-ts."),
  },
);
