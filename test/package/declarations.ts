// What a user's compiler sees of the built package: each export, and each type that an export mentions.
import { readFileSync } from 'node:fs';
import { isIdentifier, SyntaxKind } from 'typescript/ast';
import { API, ModuleKind, SymbolFlags } from 'typescript/sync';
import { inProject } from '../support/paths.js';

const { exports } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));

export const ENTRIES = Object.entries<{ types?: string }>(exports)
  .flatMap(([subpath, { types }]) => (types ? { name: `actorcluster${subpath.slice(1)}`, file: inProject(types) } : []))
  .toSorted((a, b) => (a.name < b.name ? -1 : 1));

const isTopLevel = (node) =>
  (node.kind === SyntaxKind.VariableDeclaration ? node.parent.parent : node).parent?.kind === SyntaxKind.SourceFile;

function textOf(node): string {
  const text: string = node.getSourceFile().text.slice(node.pos, node.end);
  return (node.kind === SyntaxKind.VariableDeclaration ? `const ${text.trim()};` : text)
    .replaceAll(/\/\*\*[^]*?\*\/|import\("[^"]+"\)\.|#private;/g, '')
    .replace(/^\s*(export )?(declare )?/, '')
    .replaceAll(/\n\s*\n/g, '\n')
    .replaceAll(/^(?: {4})+/gm, (indent) => ' '.repeat(indent.length / 2));
}

export function publicDeclarations() {
  const api = new API({ cwd: inProject() });
  try {
    const program = api.createProgram(
      ENTRIES.map(({ file }) => file),
      { module: ModuleKind.NodeNext, types: [] },
    );
    const { checker } = program.getProject();
    const target = (symbol) => (symbol && symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
    const nodesOf = (symbol) =>
      (symbol?.declarations ?? [])
        .filter(({ path }) => path.startsWith(inProject('dist')))
        .map((handle) => handle.resolve())
        .filter(isTopLevel);

    const entries = ENTRIES.map(({ name, file }) => {
      const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);
      return { name, symbols: symbols.toSorted((a, b) => (a.name < b.name ? -1 : 1)) };
    });
    const exported = new Set(entries.flatMap(({ symbols }) => symbols.map(target)));
    // The set grows while it is walked.
    const reached = new Set(exported);
    for (const symbol of reached) {
      const names = [];
      const visit = (node) => {
        if (isIdentifier(node)) names.push(node);
        else node.forEachChild(visit);
      };
      nodesOf(symbol).forEach(visit);
      for (const named of checker.getSymbolAtLocation(names).map(target))
        if (nodesOf(named).length > 0) reached.add(named);
    }
    const describe = (symbol): string => nodesOf(target(symbol)).map(textOf).join('\n');
    return {
      entries: entries.map(({ name, symbols }) => ({
        name,
        exports: symbols.map((symbol) => ({ name: symbol.name, text: describe(symbol) })),
      })),
      mentioned: [...reached]
        .filter((symbol) => !exported.has(symbol))
        .map(describe)
        .toSorted(),
    };
  } finally {
    api.close();
  }
}
