// Puts a process of each release beside one of today's package, on one store, and runs the suites.
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect } from 'vitest';
import { launchAgent } from '../support/processes.js';
import { ROOT } from '../support/tools.js';
import { coordination } from './coordination.js';
import { data } from './data.js';
import { packageOf, RELEASES } from './releases.js';
import { trackedEntries } from './tracked-entries.js';
import { trackedInvalidation, untrackedChanges } from './tracked-invalidation.js';
import { versions } from './versions.js';

const script = join(import.meta.dirname, 'agent.js');

/** @param newPlace Gives the kind of an empty store, and its URL. */
export function sharingWithReleases(newPlace) {
  for (const { commit, name, lacks, isSkipped } of RELEASES) {
    describe.skipIf(isSkipped)(`beside the release ${name}`, () => {
      const agents = {};
      const both = (...task) => Promise.all(Object.values(agents).map((one) => one.run(...task)));

      beforeAll(async () => {
        const folders = { release: packageOf(commit), today: ROOT };
        for (const [side, cwd] of Object.entries(folders)) {
          agents[side] = launchAgent(process.execPath, { script, cwd });
        }
        expect(await both(({ require }) => require.resolve('memokit'))).toEqual(
          Object.values(folders).map((folder) => expect.stringContaining(join(folder, 'dist'))),
        );
      });
      afterAll(() => Promise.all(Object.values(agents).map((agent) => agent.kill())));
      beforeEach(async () => void (await both(({ open }, place) => open(place), await newPlace())));
      afterEach(async () => expect(await both(({ close }) => close())).toEqual([[], []]));

      describe.each([
        ['release', 'today'],
        ['today', 'release'],
      ])('first %s, then %s', (first, second) => {
        const bothHave = (feature) => !lacks.includes(feature);
        const secondHas = (feature) => second === 'today' || bothHave(feature);
        const sides = { pair: () => [agents[first], agents[second]], both, bothHave, secondHas };

        data(sides);
        coordination(sides);
        if (secondHas('side keys')) describe('two versions', () => versions(sides));
        if (secondHas('tracker')) describe('a tracker in one', () => untrackedChanges(sides));
        if (bothHave('tracker')) {
          describe('tracked entries', () => trackedEntries(sides));
          describe('tracked invalidation', () => trackedInvalidation(sides));
        }
      });
    });
  }
}
