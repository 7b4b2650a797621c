"""Writes the packets that arrive as an Ethernet capture, for Wireshark."""

from comms.pcap.capture import MAGIC, Capture

__all__ = ["MAGIC", "Capture"]
