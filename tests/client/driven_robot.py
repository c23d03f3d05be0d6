"""The Python client, driven by lines of text. driven_robot.cc is its twin.

Usage: driven_robot.py HOST:PORT ID CA_FILE, with an empty CA_FILE for no TLS.

Each line gets one line in answer, which begins with "error: " if the client raised one.

    open FILE     opens the session on that model
    send LETTERS  sends a good event of 4 kB for each A, and a bad one for each R, without waiting
    flush         answers with the first letter of each new status, and the last refusal's reason
    count         asks the server how many events it has applied
    watch         begins to watch the session
    seen          answers with the first state in the watch's latest estimate
"""

import sys
import threading

import kalmand
from kalmand import events

EVENTS = {"A": events.predict([1] * 500, dt=1), "R": events.update([1], "absent")}


class DrivenRobot:
    def __init__(self, address, name, ca_file):
        self._client = kalmand.Client(address, tls=kalmand.Tls(ca_file) if ca_file else False)
        self._name = name
        self._futures = []
        self._seen = ""

    def open(self, path):
        self._session = self._client.open(self._name, kalmand.load_model(path))

    def send(self, letters):
        self._futures += [self._session.send(EVENTS[letter]) for letter in letters]

    def flush(self):
        self._session.flush()
        outcomes, self._futures = [future.result() for future in self._futures], []
        reasons = [""] + [one.reason for one in outcomes if one.status == "refused"]
        return "".join(one.status[0].upper() for one in outcomes) + " " + reasons[-1]

    def count(self):
        return str(self._client.get_session(self._name).counts.applied)

    def watch(self):
        threading.Thread(target=self._watch, daemon=True).start()

    def seen(self):
        return self._seen

    def _watch(self):
        try:
            for estimate in self._client.watch(ids=[self._name], max_rate=100):
                self._seen = str(round(estimate.x[0]))
        except kalmand.Error as error:
            self._seen = f"error: {error}"


def main():
    robot = DrivenRobot(*sys.argv[1:])
    for line in sys.stdin:
        command, *arguments = line.rstrip("\n").split(" ", 1)
        try:
            answer = getattr(robot, command)(*arguments)
        except kalmand.Error as error:
            answer = f"error: {error}"
        print("ok" if answer is None else answer, flush=True)


if __name__ == "__main__":
    main()
