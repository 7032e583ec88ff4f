// Open files, and audits that are stopped, limited or streamed.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { auditPrivate } from 'posix-perms';
import { inChild, ulimit } from '../helpers/children.mjs';
import { directory, FORMS, file, plant, scratch } from '../helpers/files.mjs';
import { needs } from '../helpers/needs.mjs';
import { openToEveryone, WINDOWS } from '../helpers/windows.mjs';

for (const [form, api] of FORMS) {
  test(`an open file is audited alone (${form})`, needs('posix'), async (t) => {
    const path = file(directory(scratch(t, 0o755), 'open', 0o777), 'key', 0o600);
    const handle = await fs.promises.open(path);
    fs.unlinkSync(path);
    for (const target of [handle, handle.fd]) {
      await handle.chmod(0o600);
      assert.deepEqual(await api.auditPrivate(target), { private: true, findings: [] });
      await handle.chmod(0o640);
      const message = `the file open as descriptor ${handle.fd} is open to its group: its mode is 0640 (rw-r-----)`;
      assert.deepEqual((await api.auditPrivate(target)).findings, [
        { code: 'open-mode', path: '', message },
      ]);
      await assert.rejects(api.auditPrivate(target, { recursive: true }), {
        code: 'ERR_INVALID_ARG_VALUE',
      });
    }
    await handle.close();
    for (const closed of [handle, 2 ** 30])
      await assert.rejects(api.auditPrivate(closed), { code: 'EBADF' });
  });

  test(`an audit stops at maxFindings, or hands its findings on (${form})`, async (t) => {
    const root = openToEveryone(directory(scratch(t), 'root'));
    const entries = plant(root, 5, WINDOWS ? 22 : 40);
    const audit = (options) => api.auditPrivate(root, { recursive: true, ...options });
    for (const maxFindings of [1, 2, 100, entries, entries + 1, Infinity]) {
      const { findings, ...rest } = await audit({ maxFindings });
      assert.equal(findings.length, Math.min(maxFindings, entries));
      assert.deepEqual(rest, {
        private: false,
        ...(maxFindings <= entries && { truncated: true }),
      });
    }
    const paths = new Set();
    const streamed = await audit({ onFinding: ({ path }) => paths.add(path) });
    assert.deepEqual([streamed, paths.size], [{ private: false, findings: [] }, entries]);
    const thrown = new Error('from the callback');
    await assert.rejects(
      audit({ onFinding: () => assert.fail(thrown) }),
      (error) => error === thrown,
    );
    for (const [bad, code] of [
      [{ maxFindings: 0 }, 'ERR_OUT_OF_RANGE'],
      [{ maxFindings: '1' }, 'ERR_INVALID_ARG_TYPE'],
      [{ onFinding: 1 }, 'ERR_INVALID_ARG_TYPE'],
      [{ signal: {} }, 'ERR_INVALID_ARG_TYPE'],
      [{ signal: AbortSignal.abort() }, 'ABORT_ERR'],
    ]) {
      await assert.rejects(audit(bad), { code });
    }
  });
}

test("an audit waits for onFinding's promise, until it is aborted", async (t) => {
  const root = openToEveryone(directory(scratch(t, 0o755), 'root'));
  plant(root, 3, 20);
  let [calls, pending] = [0, 0];
  const slowly = async () => {
    calls++;
    assert.equal(++pending, 1);
    await turn();
    pending--;
  };
  const { truncated } = await auditPrivate(root, {
    recursive: true,
    onFinding: slowly,
    maxFindings: 50,
  });
  assert.deepEqual([truncated, calls, pending], [true, 50, 0]);
  for (const last of [1, 10]) {
    const stop = new AbortController();
    calls = 0;
    const onFinding = () => ++calls === last && new Promise(() => setImmediate(() => stop.abort()));
    await assert.rejects(auditPrivate(root, { recursive: true, onFinding, signal: stop.signal }), {
      name: 'AbortError',
    });
    assert.equal(calls, last);
  }
});

test('a thousand audits and explanations at once need few descriptors', needs('posix'), (t) => {
  const path = file(directory(scratch(t, 0o755), 'shared', 0o775), 'f', 0o755, '#!/bin/sh\n');
  const body = async ({ perms }, path) => {
    const both = () =>
      Promise.all([perms.auditPrivate(path), perms.explainAccess(path, 'execute')]);
    const results = await Promise.all(Array.from({ length: 500 }, both));
    return new Set([...results, await both()].map((one) => JSON.stringify(one))).size;
  };
  assert.equal(inChild(body, [path], { wrapper: ulimit('-n 64') }), 1);
});
