import { on, once } from 'node:events';
import { expect, it, vi } from 'vitest';
import { Emitter } from '../../src/live/emitter.js';

it('calls listeners in order, each as often as it asked for', () => {
  const emitter = new Emitter();
  const calls = [];
  const twice = (value) => calls.push(`twice ${value}`);
  emitter.on('a', twice).on('a', twice).on('b', twice);
  emitter.once('a', (value) => calls.push(`once ${value}`));
  emitter.emit('a', 1);
  emitter.off('a', twice).emit('a', 2);
  emitter.removeAllListeners('a').emit('a', 3);
  emitter.emit('b', 4);
  emitter.removeAllListeners().emit('b', 5);
  expect(calls).toEqual(['twice 1', 'twice 1', 'once 1', 'twice 2', 'twice 4']);
});

it('throws an error that nobody listens for', () => {
  const emitter = new Emitter();
  expect(() => emitter.emit('error', new Error('lost'))).toThrow('lost');
  const listener = vi.fn();
  emitter.on('error', listener).emit('error', 'heard');
  expect(listener).toHaveBeenCalledWith('heard');
});

it('works with once() and on() of node:events', async () => {
  const emitter = new Emitter();
  const [first, all] = [once(emitter, 'a'), on(emitter, 'a')];
  emitter.emit('a', 1);
  expect([await first, (await all.next()).value]).toEqual([[1], [1]]);
  await all.return();
  expect(() => emitter.emit('error', new Error('no listener is left'))).toThrow();
});
