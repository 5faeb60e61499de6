import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it, vi } from 'vitest';
import { Disk } from '../../src/tracker/disk.js';
import { distinct, Files, Visit } from '../../src/tracker/files.js';
import { temporaryFolder } from '../support/processes.js';

let folder, path;
const stateOf = (target) => new Disk().stateOf(target, undefined);
const failWith = (code) => () => {
  throw Object.assign(new Error(code), { code });
};

beforeEach(() => {
  folder = temporaryFolder();
  fs.writeFileSync((path = join(folder, 'file')), 'a');
});

it.each([
  [2499, 9000, true],
  [9000, 2499, true],
  [2500, 9000, false],
])(
  'takes a file changed %i and modified %i ms ago as recent: %s',
  (changed, modified, isRecent) => {
    vi.useFakeTimers({ toFake: ['Date'], now: 10_000 });
    const times = { ctimeMs: BigInt(10_000 - changed), mtimeMs: BigInt(10_000 - modified) };
    const stats = Object.assign(fs.statSync(path, { bigint: true }), times);
    vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
    expect(stateOf(path).isRecent).toBe(isRecent);
  },
);

it("judges a file's age by the real time when a test has moved the date ahead", () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 2 * Date.now() });
  const ctimeMs = BigInt(Math.round(performance.timeOrigin)) + 100_000n;
  const stats = Object.assign(fs.statSync(path, { bigint: true }), { ctimeMs, mtimeMs: 0n });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const uptime = vi.spyOn(process, 'uptime');
  const isRecentAt = (seconds) => (uptime.mockReturnValue(seconds), stateOf(path).isRecent);
  expect([isRecentAt(101), isRecentAt(104)]).toEqual([true, false]);
});

it('takes a missing file, and a link to one, as nothing', () => {
  fs.symlinkSync(join(folder, 'missing'), join(folder, 'link'));
  for (const name of ['missing', 'link'])
    expect(stateOf(join(folder, name))).toMatchObject({ digest: 'ENOENT', isRecent: false });
});

it('takes an error as the content, and tries a file that it could not open again', () => {
  vi.spyOn(fs, 'openSync').mockImplementation(failWith('EACCES'));
  expect(stateOf(path)).toMatchObject({ digest: 'EACCES', isRecent: true });
  vi.spyOn(fs, 'lstatSync').mockImplementation(failWith('ELOOP'));
  expect(stateOf(path).digest).toBe('ELOOP');
});

it("digests a folder's names in order, since stored entries hold that digest", () => {
  vi.spyOn(fs, 'readdirSync').mockReturnValue(['b', 'a']);
  expect(stateOf(folder).digest).toBe(`/${createHash('sha256').update('a/b').digest('base64url')}`);
});

it('closes a file that it has read, and does not open a device', () => {
  const [opens, closes] = [vi.spyOn(fs, 'openSync'), vi.spyOn(fs, 'closeSync')];
  stateOf(path);
  const stats = Object.assign(fs.statSync(path, { bigint: true }), { isFile: () => false });
  vi.spyOn(fs, 'lstatSync').mockReturnValue(stats);
  const { digest, signature } = stateOf(path);
  expect([opens.mock.calls.length, closes.mock.calls.length, digest]).toEqual([1, 1, signature]);
});

it('confirms a read only if the file was left alone, and then asks no more', () => {
  const files = new Files(0);
  const [kept, changed] = [path, join(folder, 'new')].map((one) => files.read(one, new Visit(0)));
  expect(files.isUnchanged(kept, new Visit(0))).toBe(true);
  fs.writeFileSync(changed.path, 'b');
  expect(files.confirm([kept, changed])).toBe(false);
  const stats = vi.spyOn(fs, 'lstatSync');
  expect([files.confirm([kept]), stats.mock.calls.length]).toEqual([true, 0]);
});

it('trusts a state within recheck, but not one from the future', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 5000 });
  const files = new Files(1000);
  const read = files.read(path, new Visit(0));
  fs.writeFileSync(path, 'bb');
  expect(files.isUnchanged(read, new Visit(0))).toBe(true);
  vi.setSystemTime(4999);
  expect(files.isUnchanged(read, new Visit(0))).toBe(false);
});

it('forgets the states of all files when one more than 200,000 comes', () => {
  const files = new Files(0);
  const clear = vi.spyOn(files.states, 'clear').mockImplementation(() => {});
  const clearsAfter = (name) => (
    files.read(join(folder, name), new Visit(0)),
    clear.mock.calls.length
  );
  expect([files.isUsed, clearsAfter('a'), clearsAfter('a'), files.isUsed]).toEqual([
    false,
    0,
    0,
    true,
  ]);
  Object.defineProperty(files.states, 'size', { value: 200_000 });
  expect([clearsAfter('a'), clearsAfter('b')]).toEqual([0, 1]);
});

it('tells reads apart by path and by content', () => {
  const reads = ['a1', 'a2', 'b1', 'a1'].map(([path, digest]) => ({ path, digest }));
  expect(distinct(reads)).toEqual(reads.slice(0, 3));
});
