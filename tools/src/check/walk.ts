import { readdirSync, statSync, type Dirent } from 'node:fs';
import { extname, join, relative, resolve, sep } from 'node:path';
import ignore from 'ignore';
import { Gitignores } from './gitignores.js';
import type { Settings } from './settings.js';
import { EXTENSIONS } from './source.js';

/** Files that may call a memoizer, in a syntax that the checker does not read. */
const UNREAD_EXTENSIONS = ['astro', 'civet', 'coffee', 'gjs', 'gts', 'imba', 'marko', 'riot'];
const LISTED_EXTENSIONS = new Set([...EXTENSIONS, ...UNREAD_EXTENSIONS]);
const NOT_SOURCE = /^(node_modules|\.git|\.yarn|\.pnp\..*)$/;

export interface Skipped {
  readonly file: string;
  readonly reason: string;
}

export type OnFailure = (path: string, message: string) => void;

/**
 * Symbolic links inside a folder are not followed, which avoids loops and checking a file twice.
 */
function* filesIn(
  folder: string,
  outer: Gitignores,
  onFailure: OnFailure,
): Generator<[path: string, entry: Dirent]> {
  let entries: Dirent[] = [];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    onFailure(folder, `cannot be read: ${(error as Error).message}`);
  }
  const gitignores = outer.within(folder);
  for (const entry of entries) {
    const path = join(folder, entry.name);
    if (NOT_SOURCE.test(entry.name) || gitignores.ignores(path, entry.isDirectory())) continue;
    if (entry.isDirectory()) yield* filesIn(path, gitignores, onFailure);
    else if (LISTED_EXTENSIONS.has(extname(path).slice(1))) yield [path, entry];
  }
}

/** The files to check, each once and in order. One that is named is checked even if git ignores it. */
export function findFiles(
  paths: string[],
  { root, exclude }: Settings,
  onFailure: OnFailure,
): { files: string[]; skipped: Skipped[] } {
  const found = new Set<string>();
  const links = new Set<string>();
  for (const path of paths.map((one) => resolve(one))) {
    try {
      if (statSync(path).isDirectory()) {
        for (const [file, entry] of filesIn(path, Gitignores.above(path), onFailure)) {
          if (entry.isFile()) found.add(file);
          else if (entry.isSymbolicLink()) links.add(file);
        }
      } else if (EXTENSIONS.some((extension) => path.toLowerCase().endsWith(`.${extension}`)))
        found.add(path);
      else onFailure(path, `not a source file. The extensions are ${EXTENSIONS.join(', ')}.`);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      onFailure(path, code === 'ENOENT' ? 'no such file or folder.' : `cannot be read: ${message}`);
    }
  }
  const excluded = ignore().add(exclude);
  const isExcluded = (file: string): boolean => {
    const inside = relative(root, file).replaceAll(sep, '/');
    return ignore.isPathValid(inside) && excluded.ignores(inside);
  };
  const reasonToSkip = (file: string): string | undefined => {
    if (isExcluded(file)) return 'excluded in package.json';
    if (!found.has(file)) return 'symbolic link';
    const extension = extname(file);
    return UNREAD_EXTENSIONS.includes(extension.slice(1))
      ? `${extension} is not supported`
      : undefined;
  };
  const files: string[] = [];
  const skipped: Skipped[] = [];
  for (const file of [...new Set([...found, ...links])].sort()) {
    const reason = reasonToSkip(file);
    if (reason) skipped.push({ file, reason });
    else files.push(file);
  }
  return { files, skipped };
}
