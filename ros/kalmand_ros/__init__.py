"""The ROS 2 node of kalmand. Its parameters and topics are public, and its modules are not."""
