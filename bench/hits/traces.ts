import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import type { Workload } from './workloads.js';

/** A row of the optional `reference.json`. */
interface Reference {
  trace: string;
  size: number;
  caffeine?: number;
}

/** Without a reference, a trace is replayed at these shares of its distinct keys. */
const SHARES = [0.01, 0.05, 0.2];

function readKeys(file: string): (number | string)[] {
  const bytes = readFileSync(file);
  const isGzipped = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const lines = (isGzipped ? gunzipSync(bytes) : bytes).toString().split('\n');
  const keys = lines.map((line) => line.trim()).filter(Boolean);
  return keys.map((key) => (/^(0|[1-9]\d{0,14})$/.test(key) ? Number(key) : key));
}

function naming<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new Error(`Cannot read ${JSON.stringify(file)}: ${(cause as Error).message}`, { cause });
  }
}

/** Each file in `folder` with one key a line, plain or gzipped. Notes and JSON are passed over. */
export function* tracesIn(folder: string): Generator<Workload> {
  const listed = join(folder, 'reference.json');
  const references = existsSync(listed)
    ? naming(listed, () => JSON.parse(readFileSync(listed, 'utf8')) as Reference[])
    : [];
  for (const file of naming(folder, () => readdirSync(folder)).sort()) {
    const path = join(folder, file);
    if (/^\.|^(readme|licen[cs]e)|\.(md|json)$/i.test(file) || !statSync(path).isFile()) continue;
    const name = file.replace(/(\.txt)?(\.gz)?$/, '');
    const keys = naming(path, () => readKeys(path));
    const rows = references.filter((row) => row.trace === name);
    const distinct = new Set(keys).size;
    if (!distinct) continue;
    const sizes = rows.length
      ? rows.map((row) => row.size)
      : [...new Set(SHARES.map((share) => Math.ceil(share * distinct)))];
    const caffeine = rows.flatMap((row) => row.caffeine ?? []);
    yield {
      name: name.replace(/\p{Cc}/gu, '?'),
      keys,
      sizes,
      ...(caffeine.length === sizes.length && { caffeine }),
    };
  }
}
