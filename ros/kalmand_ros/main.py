import contextlib
import sys

import rclpy
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import ExternalShutdownException

from kalmand_ros.node import EstimatorNode
from kalmand_ros.programs import Failure
from kalmand_ros.settings import default_name, sections_in


def _start_ros() -> None:
    try:
        rclpy.init()
    except RuntimeError as problem:
        raise Failure(str(problem)) from None


def main() -> int:
    try:
        sections = sections_in(sys.argv)
        _start_ros()
        with contextlib.ExitStack() as stack:
            rclpy.spin(EstimatorNode(default_name(sections), sections, stack).node)
    except (KeyboardInterrupt, ExternalShutdownException):
        pass
    except (Failure, InvalidTopicNameException) as failure:
        print(f"kalmand_node: {failure}", file=sys.stderr)
        return 1
    except RuntimeError:
        # A signal ends ROS's context at once, and a call that is under way then fails.
        if rclpy.ok():
            raise
    return 0
