"""The market as a service over MQTT. docs/protocol.md states what goes on the wire."""
