// Who may import whom. Type imports count. docs/architecture.md draws the same layers.

/** The core's folders, from the top down. Each imports only from its own line, with no circle, and from the lines below. */
const LAYERS = [
  "cycle",
  "options|ranks",
  "forecast|analysis|checks|checkpoint|diagnostics",
  "observations|ensemble",
  "layout",
  "parallel",
  "contracts",
  "linalg",
  "basics",
  "platform",
];

/** The plugins that an outsider could have written. */
const EXTENSIONS = "^plugins/(filters|iterative|variational|minimizers|inflation|bounds|impact|observation-errors)/";

const rule = (name, from, to, more) => ({ name, severity: "error", from, to, ...more });

export default {
  forbidden: [
    rule("no-circle-of-files", {}, { circular: true }),
    rule("no-circle-of-folders", {}, { circular: true }, { scope: "folder" }),
    ...LAYERS.slice(1).map((layer, k) =>
      rule(
        "core-imports-downwards",
        { path: `^core/(${layer})/` },
        { path: `^core/(index|${LAYERS.slice(0, k + 1).join("|")})\\b` },
      ),
    ),
    rule("core-stands-alone", { path: "^core/" }, { path: "^(api/|plugins/|cli/|tutorial/|\\w+\\.ts$)" }),
    rule("node-only-in-platform", { path: `^core/(?!platform/)|^api/|${EXTENSIONS}` }, { dependencyTypes: ["core"] }),
    rule("plugins-know-only-the-core", { path: "^plugins/" }, { path: "^(api/|cli/|tutorial/|\\w+\\.ts$)" }),
    rule(
      "plugins-stay-out-of-the-cycle",
      { path: "^plugins/" },
      {
        path: "^core/",
        pathNot:
          "^core/(index|platform|basics|linalg|contracts|layout|ensemble/statistics|diagnostics/verification|observations/operators)\\b",
      },
    ),
    rule("extensions-use-the-public-api", { path: EXTENSIONS }, { path: "^core/(?!index\\.ts)" }),
  ],
  options: { tsPreCompilationDeps: true, doNotFollow: { path: "node_modules" }, exclude: { path: "^dist/" } },
};
