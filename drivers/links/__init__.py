"""Byte transports. A driver holds a link and never inherits from one."""
