import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { spawnServer } from '../support/command.js';
import { verifyThrough } from './load.js';
import { startRoughProxy } from './rough-proxy.js';

async function serve() {
  let server = await spawnServer(['--store', 'memory']);
  const { url } = server;
  onTestFinished(() => server.stop('SIGKILL'));
  const restart = async () => {
    await server.stop('SIGKILL');
    server = await spawnServer(['--store', 'memory', '--port', new URL(url).port]);
  };
  return { url, restart };
}

async function proxyTo(url) {
  const proxy = await startRoughProxy(url);
  onTestFinished(proxy.stop);
  return proxy;
}

const unanswered = ({ operations }) =>
  operations.filter(({ sets, outcome }) => sets && outcome === 'unknown');

test('delays and dropped connections raise no alarm', async () => {
  const proxy = await proxyTo((await serve()).url);
  const rough = (rough) => () => Object.assign(proxy, { rough });
  const { history, verdict } = await verifyThrough(proxy.url, [200, rough(true), 2000, rough(false), 200]);
  expect(verdict).toMatchObject({ result: 'held', violations: [], anomalies: { snapshot: [] } });
  expect(unanswered(history).length).toBeGreaterThan(10);
});

test('a frozen node holds up no other, and the writes that it lets out late raise no alarm', async () => {
  const { url } = await serve();
  const proxy = await proxyTo(url);
  const timeout = 3000;
  let thaw: () => void;
  const freeze = () => {
    thaw = proxy.freeze();
  };
  const stages = [300, freeze, 300, () => sleep(timeout), () => thaw(), 500];
  const { history, verdict } = await verifyThrough([url, proxy.url], stages, { timeout });
  expect(verdict).toMatchObject({ result: 'held', violations: [] });
  expect(unanswered(history)).toContainEqual(expect.objectContaining({ node: 1, code: 'timeout' }));
});

test('the memory store is not durable, and nothing else is held against it', async () => {
  const { url, restart } = await serve();
  expect((await verifyThrough(url, [500, restart, 500])).broken).toEqual(['durable']);
});
