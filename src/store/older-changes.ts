import type { Dependency } from '../dependencies.js';
import { INVALIDATIONS_KEPT, type LogTable } from '../drivers/driver.js';
import { allOf } from '../maybe.js';
import { wait, type Steps } from './steps.js';
import type { TagArchive } from './tag-archive.js';

/** For more dependencies than this, it is cheaper to read the log than to ask about each. */
const MAX_QUESTIONS = 200;

/** Asks a store about dependencies that are older than the changes which this process has seen. */
export class OlderChanges {
  /** The position until which `onLimit` need not be considered again. */
  private quietUntil = 0;

  /** @param onLimit Hears, once, that a dependency was dropped because the log has moved on too far. */
  constructor(
    private readonly log: LogTable,
    private readonly archive?: TagArchive,
    private readonly onLimit?: () => void,
  ) {}

  /**
   * Moves the dependencies up to `position`, or marks one at least as invalid. It fails if the store does.
   * @param dependencies Each has a digest and a position.
   */
  *judge(dependencies: readonly Dependency[], position: number): Steps<void> {
    const { log, archive } = this;
    if (archive) yield* archive.advance(dependencies, position);
    if (dependencies.some(({ isInvalid }) => isInvalid)) return;
    const starts = dependencies.map((one) => one.position as number);
    const oldest = starts.reduce((a, b) => Math.min(a, b));
    let answers: boolean[];
    if (oldest < position - INVALIDATIONS_KEPT) {
      dependencies[starts.indexOf(oldest)].isInvalid = true;
      return yield* this.reportIfFull(position);
    } else if (dependencies.length > MAX_QUESTIONS) {
      const keys = yield* wait(log.range(oldest, position));
      const start = position - keys.length;
      const lastPositions = new Map(keys.map((key, i) => [key, start + i + 1]));
      answers = dependencies.map(
        (one, i) => (lastPositions.get(one.digest as string) ?? start) > starts[i],
      );
    } else {
      const asked = dependencies.map((one, i) =>
        log.isInvalidated(one.digest as string, starts[i]),
      );
      answers = yield* wait(allOf(asked));
    }
    dependencies.forEach((one, i) => {
      if (answers[i]) one.isInvalid = true;
      else one.position = Math.max(position, one.position as number);
    });
  }

  /** After a `clear`, or a loss of the server's data, positions jump too. But the log is then short. */
  private *reportIfFull(position: number): Steps<void> {
    if (!this.onLimit || position < this.quietUntil) return;
    const middle = position - INVALIDATIONS_KEPT / 2;
    this.quietUntil = position + INVALIDATIONS_KEPT / 10;
    if (!(yield* wait(this.log.range(middle - 1, middle))).length) return;
    this.quietUntil = Infinity;
    this.onLimit();
  }
}
