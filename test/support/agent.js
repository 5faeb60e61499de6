// A process that runs the functions sent to it, one JSON line each, with a context that lasts.
import * as fs from 'node:fs';
import { createInterface } from 'node:readline';
import * as memokit from 'memokit';
import { sqlite } from 'memokit/sqlite';
import { SAMPLES } from '../stores/samples.js';

const errors = [];
const onError = (error) => errors.push(error.message);
const context = { ...memokit, sqlite, fs, SAMPLES, errors, onError };

createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, source, args } = JSON.parse(line);
  try {
    console.log(JSON.stringify({ id, result: await (0, eval)(`(${source})`)(context, ...args) }));
  } catch (error) {
    console.log(JSON.stringify({ id, error: error.stack }));
  }
});
