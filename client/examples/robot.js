// Usage: node robot.js HOST:PORT PATH_OF_THE_PROTO_FOLDER
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { randomBytes } from 'node:crypto';
import { argv, env } from 'node:process';
import { promisify } from 'node:util';

// A Number cannot hold 64 bits, so such fields are strings.
const schema = loadSync('kalmand/v1/estimator.proto',
  { includeDirs: [argv[3]], longs: String, enums: String });
const { Estimator } = grpc.loadPackageDefinition(schema).kalmand.v1;
const client = new Estimator(argv[2], grpc.credentials.createInsecure());
const headers = new grpc.Metadata();
if (env.KALMAND_TOKEN) headers.set('authorization', `Bearer ${env.KALMAND_TOKEN}`);

async function call(method, request) {
  for (let tries = 1; ; tries++) {
    try {
      return await promisify(client[method]).call(client, request, headers);
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE || tries === 30) throw error;
      await new Promise((resume) => setTimeout(resume, 1000));
    }
  }
}

// Numbered events take effect once, however often they are sent.
const producer = randomBytes(8).readBigUInt64BE().toString();
let sent = 0;

const { session } = await call('CreateSession', { spec: { id: 'node-example', modelName: 'rover' } });

async function apply(events) {
  const batch = { sessionId: session.spec.id, revision: session.revision, producer, firstSequence: sent + 1, events };
  const { result } = await call('Apply', { batch, detail: { waitUntilDurable: true } });
  sent = Number(result.lastSequence);
  const refusal = result.outcomes.find(({ status }) => status === 'STATUS_REFUSED');
  if (refusal) throw new Error(refusal.reason);
  return result.estimate;
}

await apply([{ reset: {} }]);
for (let second = 1; second <= 5; second++) {
  const { mean, stddev } = await apply([
    { predict: { dt: 1, inputs: [1, 0] } },
    { update: { sensor: 'gps', values: [second, 0] } },
  ]);
  console.log(`x = ${mean[0].toFixed(3)} +- ${stddev[0].toFixed(3)}`);
}
client.close();
