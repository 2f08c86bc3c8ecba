import { Command, Option } from 'commander';
import { bodyText } from '../webhooks/bodies.js';
import { Endpoint } from '../webhooks/endpoint.js';
import { printable } from './shell.js';

const test = new Command('test')
  .description('Send one signed request with no changes in it, and print the answer')
  .addOption(new Option('--webhook-url <url>', 'where to send it').env('ROOMSTREAM_WEBHOOK_URL'))
  .addOption(
    new Option('--webhook-secret <secret>', 'whsec_…; commas separate several').env(
      'ROOMSTREAM_WEBHOOK_SECRET',
    ),
  )
  .action(async ({ webhookUrl, webhookSecret }: { webhookUrl?: string; webhookSecret?: string }) => {
    const endpoint = new Endpoint({
      webhookUrl,
      webhookSecret: webhookSecret?.split(',').map((secret) => secret.trim()),
    });
    const { ok, status, text } = await endpoint.post(bodyText('test', Date.now(), []));
    await endpoint.close();
    if (!status) throw new Error(`cannot reach the receiver: ${text}`);
    process.stdout.write(`${`${status} ${printable(text.trim())}`.trim()}\n`);
    if (!ok) process.exitCode = 1;
  });

export const command = new Command('webhook').description("Try a webhook's receiver").addCommand(test);
