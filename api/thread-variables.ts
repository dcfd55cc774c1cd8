// Each thread imports a module for itself, so its model never sees what the first thread's callbacks store in a variable.
// To try that out would take forecasts of our own, which may write files. So the functions' text is read instead.
import { type AnyNode, parseExpressionAt } from "acorn";
import { functionsOf, type Module } from "./module.ts";

/** What a function does with variables that it does not declare, each as a path such as `model.forcing`. */
interface Uses {
  readonly read: string[];
  readonly changed: string[];
}

function pathOf(node: AnyNode): string | undefined {
  if (node.type === "Identifier") return node.name;
  if (node.type === "ThisExpression") return "this";
  if (node.type !== "MemberExpression") return undefined;
  const owner = pathOf(node.object);
  return owner && !node.computed && "name" in node.property ? `${owner}.${node.property.name}` : owner;
}

function childrenOf(node: AnyNode): AnyNode[] {
  if ("key" in node && "value" in node) return node.value ? [node.value] : [];
  if (node.type === "MemberExpression" && !node.computed) return [node.object];
  return (Object.values(node).flat() as (AnyNode | null)[]).filter(
    (child): child is AnyNode => typeof child?.type === "string",
  );
}

function namesBound(pattern: AnyNode): string[] {
  if (pattern.type === "Identifier") return [pattern.name];
  return pattern.type === "AssignmentPattern" ? namesBound(pattern.left) : childrenOf(pattern).flatMap(namesBound);
}

function targetOf(node: AnyNode): AnyNode | undefined {
  if (node.type === "AssignmentExpression") return node.left;
  if (node.type === "UpdateExpression") return node.argument;
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined;
  return /\.(set\w*|fill|push)$/.test(pathOf(node.callee) ?? "") ? node.callee.object : undefined;
}

/** A method's text is an expression only inside an object. A bound function has none. */
function treeOf(callback: unknown): AnyNode | undefined {
  for (const text of typeof callback === "function" ? [`{${String(callback)}}`, String(callback)] : []) {
    try {
      return parseExpressionAt(text, 0, {
        ecmaVersion: "latest",
        allowImportExportEverywhere: true,
        checkPrivateFields: false,
      });
    } catch {
      continue;
    }
  }
  return undefined;
}

function usesOf(callback: unknown): Uses {
  const [read, changed, declared] = [[], [], []] as string[][];
  const visit = (node: AnyNode, parent?: AnyNode): void => {
    if ("params" in node) declared.push(...node.params.flatMap(namesBound));
    if ("id" in node && node.id) declared.push(...namesBound(node.id));
    const [path, target] = [pathOf(node), targetOf(node)];
    if (path && !(parent?.type === "MemberExpression" && parent.object === node)) read.push(path);
    if (target) changed.push(...[pathOf(target) ?? []].flat());
    for (const child of childrenOf(node)) visit(child, node);
  };
  const tree = treeOf(callback);
  if (tree) visit(tree);
  const isOuter = (path: string): boolean => !declared.includes(path.split(".")[0]);
  return { read: read.filter(isOuter), changed: changed.filter(isOuter) };
}

/** Whether `used` is `changed` or a part of it. The model knows the callbacks' `this` by a name of its own. */
function isWithin(used: string, changed: string): boolean {
  return `${changed.startsWith("this.") ? used.replace(/^[^.]*/, "this") : used}.`.startsWith(`${changed}.`);
}

/** A warning about the first such variable. One that the model's side also sets is its own scratch. */
export function variableUnseenByThreads({ setup, advance, loop }: Module): string | undefined {
  const { nextObservation, prePostStep, distributeState, collectState } = functionsOf(setup.callbacks);
  const readers = Object.entries({ advance, loop, distributeState, collectState }).map(([name, f]) => ({
    name,
    ...usesOf(f),
  }));
  const ofTypes = (setup.observations ?? []).flatMap((type) => usesOf(functionsOf(type).initDimObs).changed);
  const writers = {
    nextObservation: usesOf(nextObservation).changed,
    prePostStep: usesOf(prePostStep).changed,
    initDimObs: ofTypes.filter((path) => !path.startsWith("this")),
  };
  for (const [writer, paths] of (advance ?? loop) ? Object.entries(writers) : []) {
    for (const path of paths) {
      const reader = readers.find(({ read }) => read.some((used) => isWithin(used, path)));
      if (reader && !readers.some(({ changed }) => changed.some((own) => isWithin(own, path))))
        return (
          `${writer} sets ${path}, which ${reader.name} uses. Each thread has its own copy of that variable, and ${writer} runs only on the first. ` +
          "Give the model what it needs through the state, the step or the time, or use one thread"
        );
    }
  }
  return undefined;
}
