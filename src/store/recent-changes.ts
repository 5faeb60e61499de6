import { INVALIDATIONS_KEPT } from '../drivers/driver.js';

/** A copy of the end of a log, without a gap: the keys at the positions after `start`, up to `end`. */
export class RecentChanges {
  end: number;
  private readonly keys: string[] = [];
  private readonly lastPositions = new Map<string, number>();

  constructor(public start: number) {
    this.end = start;
  }

  /** @param keys Those of the positions after `from`, which is at most `end`. */
  add(from: number, keys: string[]): void {
    for (const key of keys.slice(this.end - from)) {
      this.keys.push(key);
      this.lastPositions.set(key, ++this.end);
    }
    if (this.keys.length < 2 * INVALIDATIONS_KEPT) return;
    for (const key of this.keys.splice(0, this.keys.length - INVALIDATIONS_KEPT))
      if (this.lastPositions.get(key) === ++this.start) this.lastPositions.delete(key);
  }

  /** Whether the copy has the key after the position `from`, and by `to`. */
  has(key: string, from: number, to: number): boolean {
    const last = this.lastPositions.get(key) ?? from;
    if (last <= from || last <= to) return last > from;
    const at = this.keys.indexOf(key, Math.max(from - this.start, 0));
    return this.start + at < to;
  }
}
