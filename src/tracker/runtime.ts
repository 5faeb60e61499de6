import type * as AsyncHooks from 'node:async_hooks';
import type * as Crypto from 'node:crypto';
import type * as Fs from 'node:fs';
import type * as Path from 'node:path';
import type * as Url from 'node:url';

interface Modules {
  async_hooks: typeof AsyncHooks;
  crypto: typeof Crypto;
  fs: typeof Fs;
  path: typeof Path;
  url: typeof Url;
}

/** One of Node's modules, where the runtime has it. An import would fail in a browser. */
export function nodeModule<Name extends keyof Modules>(name: Name): Modules[Name] | undefined {
  const host = globalThis as { process?: { getBuiltinModule?(id: string): unknown } };
  return host.process?.getBuiltinModule?.(`node:${name}`) as Modules[Name] | undefined;
}

/** A new `AsyncLocalStorage`, where the runtime has that. */
export function newAsyncStorage<T>(): AsyncHooks.AsyncLocalStorage<T> | undefined {
  const host = globalThis as Partial<Pick<typeof AsyncHooks, 'AsyncLocalStorage'>>;
  const Class = nodeModule('async_hooks')?.AsyncLocalStorage ?? host.AsyncLocalStorage;
  return Class && new Class<T>();
}
