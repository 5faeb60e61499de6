import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { printTable } from '../table.js';
import type { ReaderName } from './cell.js';

const CELL = fileURLToPath(new URL('cell.js', import.meta.url));
const NAMES: ReaderName[] = ['memokit', 'by hand', 'keyv'];

function measure(name: ReaderName, count: number): [hit: number, insert: number] {
  const output = execFileSync(process.execPath, [CELL, name, String(count)], { encoding: 'utf8' });
  return JSON.parse(output) as [number, number];
}

console.log(`Node ${process.version} on ${cpus()[0].model}; microseconds a call\n`);
const sizes = [10_000, 1_000_000].map((count) => ({
  count,
  times: NAMES.map((name) => measure(name, count)),
}));
printTable(
  ['SQLite', ...NAMES, 'speed against by hand'],
  ['a hit', 'a miss'].flatMap((kind, at) =>
    sizes.map(({ count, times }) => [
      `${kind}, ${count.toLocaleString('en')} entries`,
      ...times.map((time) => time[at].toFixed(1)),
      `${(times[1][at] / times[0][at]).toFixed(2)}x`,
    ]),
  ),
);
console.log(
  `A hit in the memory tier, 10,000 entries: ${measure('memokit with memory', 10_000)[0].toFixed(2)}`,
);
