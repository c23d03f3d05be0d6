// Checks the manifests on standard input against Kubernetes' schemas.
import assert from 'node:assert';
import { readFileSync } from 'node:fs';
import { parseAllDocuments } from 'yaml';

// The schemas allow unknown fields, and a cluster does not. Those are the ones that are never read.
function watched(value, path, unread) {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, inner] of Object.entries(value)) {
    const name = `${path}.${key}`;
    const child = watched(inner, name, unread);
    unread.add(name);
    Object.defineProperty(copy, key, { enumerable: true, get: () => (unread.delete(name), child) });
  }
  return copy;
}

async function validate({ apiVersion, kind, ...fields }) {
  const Model = (await import(`kubernetes-models/${apiVersion}/${kind}`))[kind];
  const unread = new Set();
  Model.prototype.validate.call(watched({ apiVersion, kind, ...fields }, kind, unread));
  assert.deepStrictEqual([...unread], [], 'unknown fields');
}

const manifests = parseAllDocuments(readFileSync(0, 'utf8')).map((one) => one.toJS());
assert(manifests.length > 0, 'no manifests');
for (const manifest of manifests) await validate(manifest);
for (const spec of [{ maxUnavailible: 1 }, { selector: 'all' }]) {
  await assert.rejects(validate({ apiVersion: 'policy/v1', kind: 'PodDisruptionBudget', spec }));
}
console.log(`Valid: ${manifests.map(({ kind }) => kind).join(', ')}`);
