"""Runs a command to which the kernel answers as one that was started with ipv6.disable=1."""

import ctypes
import errno
import os
import socket
import struct
import sys

LOAD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06
ALLOW, FAIL = 0x7fff0000, 0x50000
SET_NO_NEW_PRIVS, SET_SECCOMP, MODE_FILTER = 38, 22, 2
SOCKET = {"x86_64": 41, "aarch64": 198}[os.uname().machine]

# The call's number is at byte 0, and its first argument at byte 16.
steps = [(LOAD, 0, 0, 0), (JUMP_IF_EQUAL, 0, 3, SOCKET),
         (LOAD, 0, 0, 16), (JUMP_IF_EQUAL, 0, 1, socket.AF_INET6),
         (RETURN, 0, 0, FAIL | errno.EAFNOSUPPORT), (RETURN, 0, 0, ALLOW)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
program = struct.pack("HP", len(steps), ctypes.addressof(code))
prctl = ctypes.CDLL(None).prctl
assert prctl(SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 and prctl(SET_SECCOMP, MODE_FILTER, program) == 0
os.execvp(sys.argv[1], sys.argv[1:])
