"""MQTT: the broker, the connection to it, and the messages."""
