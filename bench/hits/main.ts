import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { adaptive, fifo, lfu, lru, memoize, type PolicyFactory } from 'memokit';
import { printTable } from '../table.js';
import type { Row } from './chart.js';
import { optimalHits } from './optimum.js';
import { tracesIn } from './traces.js';
import { synthetic, type Workload } from './workloads.js';

const USAGE = 'Usage: npm run bench:hits -- [FOLDER] [--strings] [--counts] [--chart FILE.svg]';
const POLICIES: Record<string, PolicyFactory> = { fifo, lru, lfu, adaptive };

function hitsOf(policy: PolicyFactory, keys: Workload['keys'], maxSize: number): number {
  const f = memoize((key: unknown) => key, { policy, maxSize });
  for (const key of keys) f(key);
  return f.cache.info().hits;
}

interface Result extends Row {
  hits: Record<string, number>;
}

function replay({ name, keys, sizes, caffeine }: Workload): Result[] {
  return sizes.map((size, i) => {
    const hits = Object.entries(POLICIES).map(([label, policy]): [string, number] => [
      label,
      hitsOf(policy, keys, size),
    ]);
    if (caffeine) hits.push(['Caffeine', caffeine[i]]);
    hits.push(['optimum', optimalHits(keys, size)]);
    return {
      label: `${name} at ${size}`,
      hits: Object.fromEntries(hits),
      ratios: Object.fromEntries(
        hits.map(([label, count]) => [label, (100 * count) / keys.length]),
      ),
    };
  });
}

function report(rows: Result[], counts: boolean): void {
  const names = Object.keys(rows[0].ratios).filter((name) =>
    rows.every((row) => name in row.ratios),
  );
  const mean = (name: string): number =>
    rows.reduce((sum, row) => sum + row.ratios[name], 0) / rows.length;
  const cell = (row: Result, name: string): string =>
    counts ? String(row.hits[name]) : row.ratios[name].toFixed(1);
  printTable(
    [counts ? 'hits' : 'hit ratio (%)', ...names],
    [
      ...rows.map((row) => [row.label, ...names.map((name) => cell(row, name))]),
      ['mean (%)', ...names.map((name) => mean(name).toFixed(2))],
    ],
  );
  const lead = ({ ratios }: Row): number => ratios.adaptive - ratios.lru;
  const worst = rows.reduce((a, b) => (lead(b) < lead(a) ? b : a));
  console.log(
    `adaptive's worst row against lru: ${lead(worst).toFixed(2)} points, on ${worst.label}`,
  );
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      strings: { type: 'boolean' },
      counts: { type: 'boolean' },
      chart: { type: 'string' },
    },
  });
  // npm runs scripts in the package's folder, and notes where the user was.
  const located = (path: string): string => resolve(process.env.INIT_CWD ?? '', path);
  if (positionals.length > 1) throw new Error('Name one folder.');
  const rows: Result[] = [];
  for (const workload of positionals.length ? tracesIn(located(positionals[0])) : synthetic()) {
    if (values.strings) workload.keys = workload.keys.map((key) => `key:${key}`);
    rows.push(...replay(workload));
  }
  if (!rows.length) throw new Error('The folder has no trace: a file with one key a line.');
  report(rows, !!values.counts);
  if (values.chart)
    writeFileSync(located(values.chart), (await import('./chart.js')).chartOf(rows));
} catch (error) {
  console.error(`${(error as Error).message}\n${USAGE}`);
  process.exitCode = 2;
}
