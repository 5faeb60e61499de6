import { relative } from 'node:path';
import { Progress } from '../cli/progress.js';
import { asJson, printable } from '../cli/text.js';
import type { Finding } from './analyse.js';
import { checkAll } from './pool.js';
import { settingsFor } from './settings.js';
import { causeOf, countByRule, summaryOf } from './summary.js';
import { findFiles } from './walk.js';

export interface CheckFlags {
  readonly format: 'text' | 'json';
  readonly select?: string[];
  readonly ignore?: string[];
}

interface Failure {
  readonly file: string;
  readonly message: string;
  readonly line?: number;
  readonly column?: number;
}

function shown(path: string): string {
  const near = relative('.', path);
  return near.startsWith('..') ? path : near || '.';
}

/** Gives the exit code. */
export async function check(paths: string[], flags: CheckFlags): Promise<number> {
  const settings = settingsFor(process.cwd(), flags);
  const failures: Failure[] = [];
  const findings: (Finding & { file: string })[] = [];
  const { files, skipped } = findFiles(paths.length ? paths : ['.'], settings, (path, message) => {
    failures.push({ file: shown(path), message });
  });

  let checked = 0;
  const progress = new Progress(files.length, 'file');
  await checkAll(files, (index, outcome) => {
    const file = shown(files[index]);
    for (const finding of outcome.findings)
      if (settings.codes.has(finding.code)) findings.push({ file, ...finding });
    if (outcome.failure) failures.push({ file, ...outcome.failure });
    else checked++;
    progress.step();
  }).finally(() => progress.end());
  for (const list of [findings, failures])
    list.sort((a, b) => Number(a.file > b.file) - Number(a.file < b.file));

  if (flags.format === 'json') {
    console.log(
      asJson({
        files: files.length,
        findings,
        failures,
        skipped: skipped.map(({ file, reason }) => ({ file: shown(file), reason })),
        rules: countByRule(findings),
      }),
    );
  } else {
    for (const { file, line, column, severity, code, message } of findings) {
      console.log(
        printable(
          `${file}:${line}:${column}: ${severity === 'warning' ? 'warning: ' : ''}${code} ${message}`,
        ),
      );
    }
    for (const { file, line, column, message } of failures) {
      console.error(printable(`${file}${line ? `:${line}:${column}` : ''}: ${message}`));
    }
    const reasons = [
      ...failures.map(({ message }) => causeOf(message)),
      ...skipped.map(({ reason }) => reason),
    ];
    for (const line of summaryOf(findings, checked, reasons)) console.error(printable(line));
  }
  return failures.length ? 2 : Number(findings.some(({ severity }) => severity === 'error'));
}
