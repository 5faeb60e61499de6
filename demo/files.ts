import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const SOURCE = /\.([cm]?[jt]sx?|py|go|rs|java|kt|c|cc|cpp|h|cs|rb|php|swift)$/;

/** The source files below `folder`. Hidden folders, installed packages and links are left out. */
export function* sourceFiles(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isFile() && SOURCE.test(entry.name)) yield path;
    else if (entry.isDirectory() && !/^\.|^node_modules$/.test(entry.name))
      yield* sourceFiles(path);
  }
}
