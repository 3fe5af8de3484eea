"""A remote agent that needs only paho and docs/protocol.md. It sells evenly.

latentalpha live --remote plain
LATENTALPHA_KEY=$(cat KEY_FILE) python examples/paho_agent.py HOST PORT RUN plain
"""

import hmac
import json
import os
import socket
import sys
import time
from typing import Any

import paho.mqtt.client as mqtt

host, port, run, name = sys.argv[1:]
key = os.environ["LATENTALPHA_KEY"].encode()
inbound, outbound = f"latentalpha/{run}/to/{name}", f"latentalpha/{run}/from/{name}"
answer: dict[str, Any] = {"v": 1, "seq": time.time_ns() // 1000, "next": 0}
ended, replied_at = False, 0.0


def mac(topic: str, body: bytes) -> bytes:
    return hmac.digest(key, topic.encode() + b"\n" + body, "sha256").hex().encode()


def reply(resend: bool) -> None:
    global replied_at
    answer["seq"] += 1
    body = json.dumps(answer | {"resend": resend}).encode()
    client.publish(outbound, b'{"mac":"' + mac(outbound, body) + b'","msg":' + body + b"}")
    replied_at = time.monotonic()


def on_message(_client: object, _data: object, packet: mqtt.MQTTMessage) -> None:
    global ended
    body = packet.payload[80:-1]
    if not hmac.compare_digest(packet.payload[8:72], mac(inbound, body)):
        return
    message = json.loads(body)
    if message["first"] > answer["next"]:
        return  # a gap, which the next request to resend fills
    fresh = message["events"][answer["next"] - message["first"] :]
    for event in fresh:
        if event["type"] == "tick" and event["tick"]["time_left"] > 0:
            answer["rate"] = -event["account"]["inventory"] / event["tick"]["time_left"]
            answer["decided"] = answer["next"]
        ended = event["type"] == "end"
        answer["next"] += 1
    if fresh:
        reply(resend=answer["next"] <= message["latest"])


def on_connect(*_details: object) -> None:
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(inbound)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message, client.on_connect = on_message, on_connect
client.connect(host, int(port))
while not ended and client.loop(timeout=0.1) == mqtt.MQTT_ERR_SUCCESS:
    if time.monotonic() - replied_at > 0.25:
        reply(resend=True)
client.loop(timeout=0.1)  # sends the last answer
client.disconnect()
