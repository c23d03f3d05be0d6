"""`kalmanctl` on recordings."""

import csv
import io
import json
import re

import numpy as np

from processes import kalmanctl


def succeeds(*arguments):
    result = kalmanctl(*arguments)
    assert result.returncode == 0, result.stderr
    return result


def refusal(*arguments):
    result = kalmanctl(*arguments)
    assert result.returncode == 1, result.stderr
    return result.stderr


def json_lines(*arguments):
    return [json.loads(line)
            for line in succeeds("inspect", *arguments, "--json").stdout.splitlines()]


def counts(path):
    return {line["channel"]: line["count"] for line in json_lines(path)}


def messages_of(path, topic):
    return [line["message"] for line in json_lines(path, "--topic", topic)]


class Replay:
    def __init__(self, *arguments):
        result = succeeds("replay", *arguments)
        self.text, self.notes = result.stdout, result.stderr
        self.rows = list(csv.DictReader(io.StringIO(self.text)))
        assert "refused" not in self.notes

    def __getitem__(self, column):
        return np.array([float(row[column] or "nan") for row in self.rows])

    def last(self, *columns):
        return [float(self.rows[-1][column]) for column in columns]

    def truth(self, quantity):
        """Its RMS error and NEES."""
        found = re.search(rf"truth: {quantity} error RMS (\S+?),? .*NEES (\S+),", self.notes)
        assert found, self.notes
        return float(found[1]), float(found[2])


def written(path, text):
    path.write_text(text)
    return path
