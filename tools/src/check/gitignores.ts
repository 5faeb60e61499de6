import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';

/** The `.gitignore` files that apply in one folder. */
export class Gitignores {
  /** @param files The innermost first, since it has the last word. */
  private constructor(private readonly files: readonly [folder: string, rules: Ignore][]) {}

  /** Those of the folders above `folder`, up to the root of its repository. Outside one, none. */
  static above(folder: string): Gitignores {
    const parents: string[] = [];
    for (let at = folder; !existsSync(join(at, '.git')); parents.unshift((at = dirname(at))))
      if (at === dirname(at)) return new Gitignores([]);
    return parents.reduce((outer, parent) => outer.within(parent), new Gitignores([]));
  }

  /** Adds the file of `folder`, if it has one that can be read. */
  within(folder: string): Gitignores {
    try {
      const rules = ignore({ allowRelativePaths: true });
      rules.add(readFileSync(join(folder, '.gitignore'), 'utf8'));
      return new Gitignores([[folder, rules], ...this.files]);
    } catch {
      return this;
    }
  }

  ignores(path: string, isFolder: boolean): boolean {
    for (const [folder, rules] of this.files) {
      const inside = relative(folder, path).replaceAll(sep, '/');
      const { ignored, unignored } = rules.test(isFolder ? `${inside}/` : inside);
      if (ignored || unignored) return ignored;
    }
    return false;
  }
}
