// Looks at files. Their content is read only if their metadata cannot show that they are as they were.
import type * as Crypto from 'node:crypto';
import type * as Fs from 'node:fs';
import { nodeModule } from './runtime.js';

/** What was seen at a path. */
export interface FileState {
  /** Of a file's content or a folder's names; or else a word for what is there. */
  readonly digest: string;
  /** The metadata that a change alters. */
  readonly signature: string;
  /** True if a change in the same tick of the file system's clock could leave the signature as it is. */
  readonly isRecent: boolean;
  /** By `Date.now`. */
  readonly at: number;
}

/** The coarsest clock of a file system in use ticks every two seconds. */
const CLOCK_RESOLUTION = 2500;
const STAT_OPTIONS = { bigint: true, throwIfNoEntry: false } as const;
const CHUNK_BYTES = 2 ** 16;

export class Disk {
  private readonly fs = nodeModule('fs') as typeof Fs;
  private readonly crypto = nodeModule('crypto') as typeof Crypto;
  private readonly chunk = new Uint8Array(CHUNK_BYTES);

  stateOf(path: string, last: FileState | undefined): FileState {
    const at = Date.now();
    const { signature, stats } = this.stat(path);
    if (last?.signature === signature && !last.isRecent) return { ...last, at };
    if (!stats) return { digest: signature, signature, isRecent: false, at };
    // A test may have moved `Date.now` ahead.
    const now = Math.min(at, performance.timeOrigin + process.uptime() * 1000);
    const isRecent =
      now - Number(stats.ctimeMs > stats.mtimeMs ? stats.ctimeMs : stats.mtimeMs) <
      CLOCK_RESOLUTION;
    try {
      return { digest: this.digestOf(path, stats) ?? signature, signature, isRecent, at };
    } catch (error) {
      return { digest: codeOf(error), signature, isRecent: true, at };
    }
  }

  stat(path: string): { signature: string; stats?: Fs.BigIntStats } {
    try {
      const own = this.fs.lstatSync(path, STAT_OPTIONS);
      const isLink = own?.isSymbolicLink();
      const stats = isLink ? this.fs.statSync(path, STAT_OPTIONS) : own;
      if (!own || !stats) return { signature: 'ENOENT' };
      return { signature: signatureOf(stats) + (isLink ? ` ${signatureOf(own)}` : ''), stats };
    } catch (error) {
      return { signature: codeOf(error) };
    }
  }

  /** A pipe or a device is not read. */
  private digestOf(path: string, stats: Fs.BigIntStats): string | undefined {
    const { fs, chunk } = this;
    const hash = this.crypto.createHash('sha256');
    if (stats.isDirectory())
      return `/${hash.update(fs.readdirSync(path).sort().join('/')).digest('base64url')}`;
    if (!stats.isFile()) return undefined;
    const file = fs.openSync(path, 'r');
    try {
      for (let count; (count = fs.readSync(file, chunk));) hash.update(chunk.subarray(0, count));
    } finally {
      fs.closeSync(file);
    }
    return hash.digest('base64url');
  }
}

function signatureOf({ dev, ino, size, mtimeNs, ctimeNs }: Fs.BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

function codeOf(error: unknown): string {
  const { code } = error as { code?: string };
  return code === 'ENOTDIR' ? 'ENOENT' : String(code);
}
