// Runs the suites that every server passes, on one server and by each way to reach it.
import { afterAll, beforeAll, beforeEach, describe, onTestFinished } from 'vitest';
import { sharingWithReleases } from '../release/sharing.js';
import { isInstalled } from '../support/programs.js';
import { LatencyProxy } from '../support/proxy.js';
import { settle } from '../support/tools.js';
import { WAYS } from '../support/ways.js';
import { storeCommands } from '../tools/store.js';
import { require } from '../store/built.js';
import { contract } from '../store/contract.js';
import { sharing } from '../store/sharing.js';
import { failedInvalidations } from '../tracker/backlog.js';
import { trackedBusySite } from '../tracker/busy.js';
import { trackedDeploys } from '../tracker/deploys.js';
import { trackedFreshness, trackedOutages } from '../tracker/freshness.js';
import { trackedHistory } from '../tracker/history.js';
import { trackerOverNetwork } from '../tracker/network.js';
import { trackedReuse } from '../tracker/reuse.js';
import { storedTracker } from '../tracker/stored.js';
import { common } from './common.js';
import { faults } from './faults.js';
import { network } from './network.js';

const { ServerConnection } = require('../../dist/esm/drivers/server/connection.js');

/** The requests on their way, so that a test can move its fake clock between them. */
const requests = new Set();
const { send } = ServerConnection.prototype;
ServerConnection.prototype.send = function (...args) {
  const request = send.apply(this, args);
  const end = () => requests.delete(request);
  requests.add(request);
  request.then(end, end);
  return request;
};

export async function quiet() {
  await settle();
  while (requests.size) await Promise.allSettled(requests).then(settle);
}

/** `own` adds the tests that concern this server alone. */
export function onServer(Server, ways, own) {
  const isCluster = Server.name === 'RedisCluster';
  describe.skipIf(!isInstalled(...Server.needs))(Server.name, () => {
    let running;
    const server = () => running;
    beforeAll(async () => void (running = await Server.start()));
    afterAll(() => running?.stop());

    describe.each(ways)('through %s', (way) => {
      const isByUrl = way.includes('URL');
      const newPlace = async () => (await running.wipe(), { way, url: running.url });
      describe('the contract', () => {
        let reach;
        beforeAll(async () => void (reach = await WAYS[way](running.url)));
        afterAll(() => reach.end?.());
        const newDatabase = async () => (await running.wipe(), reach.open);
        contract({ newDatabase, settle: quiet, isServer: true, isCluster });
      });
      if (isByUrl) describe('processes', () => sharing({ newPlace, crowd: 4, isCluster }));
      if (isByUrl) describe('on any server', () => common({ way, server, quiet }));
      // A cluster would redirect the store around the proxy.
      if (isByUrl && !isCluster) describe('over a network', () => network({ way, server, quiet }));
      describe('faults', () => faults({ way, server, startsAbsent: isByUrl }));
    });

    describe('with a tracker', () => {
      const [way] = ways;
      const newDatabase = async () => (await running.wipe(), WAYS[way](running.url).open);
      describe('its rules', () => storedTracker({ newDatabase, settle: quiet, isServer: true }));
      describe('across processes', () => {
        const setting = { newDatabase, settle: quiet, isServer: true };
        describe('old values', () => trackedFreshness(setting));
        describe('reuse', () => trackedReuse(setting));
        describe('deploys', () => trackedDeploys(setting));
        describe('a busy site', () => trackedBusySite(setting));
        if (isCluster) return;
        const newLink = async () => {
          const proxy = await LatencyProxy.start(running.url);
          onTestFinished(() => proxy.stop());
          return Object.assign(proxy, { open: WAYS[way](proxy.url).open });
        };
        describe('outages', () => trackedOutages({ ...setting, newLink }));
        describe('failed invalidations', () => failedInvalidations({ ...setting, newLink }));
        describe('over a network', () => trackerOverNetwork({ ...setting, newLink, server }));
      });
      trackedHistory({
        newPlace: async () => (await running.wipe(), { way, url: running.url }),
        server,
        canCut: !isCluster,
      });
    });

    sharingWithReleases(async () => {
      await running.wipe();
      return { kind: new URL(running.url).protocol.slice(0, -1), url: running.url };
    });

    describe('in particular', () => {
      beforeEach(() => running.wipe());
      own(server);
      storeCommands(async () => {
        const { open } = WAYS[ways[0]](running.url);
        return { target: running.url, open };
      });
    });
  });
}
