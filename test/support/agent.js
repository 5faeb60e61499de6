// A process that runs the functions sent to it, with today's package and each way to a store.
import './seed.cjs';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import * as memokit from 'memokit';
import { sqlite } from 'memokit/sqlite';
import { SAMPLES } from '../store/samples.js';
import { serve } from './serve.js';
import { WAYS } from './ways.js';

const errors = [];
const onError = (error) => errors.push(error.message);
const require = createRequire(import.meta.url);
const context = { ...memokit, sqlite, fs, require, SAMPLES, errors, onError };

/** Ends the last store and client, and gives a new store. */
context.open = async ({ way, url }, options) => {
  await context.close?.();
  const { open, end } = await WAYS[way](url);
  // The deadline allows for a test machine that is busy with other work.
  const store = open({ deadline: '10s', ...options });
  context.close = async () => (await store.close(), end?.());
  errors.length = 0;
  return store;
};

serve(context);
