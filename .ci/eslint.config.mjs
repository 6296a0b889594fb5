import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    languageOptions: { sourceType: "script", globals: { ...globals.browser, OpenSeadragon: "readonly" } },
    rules: { eqeqeq: "error", "no-implicit-globals": "error", "no-var": "error", "prefer-const": "error" },
  },
  { files: ["api/assets/*.js", "disseminators/assets/{book*,wording,zoom,transcript,found}.js"], languageOptions: { sourceType: "module" } },
];
