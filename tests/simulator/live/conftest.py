import getpass
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import paho.mqtt.client as mqtt
import pytest

from simulator.live.wire.address import CA_FILE, PASSWORD, USERNAME
from tests.simulator.live.support import PLUG_IN, SCENARIO
from tests.support import free_port, start_latentalpha, wait_for_server


class Broker:
    """Mosquitto, or the embedded broker, on a loopback port that it keeps across restarts."""

    def __init__(self, kind, folder):
        self.port = free_port()
        self.url, self.kind, self.config = f"mqtt://127.0.0.1:{self.port}", kind, folder / "mosquitto.conf"
        self.process, self.clients = None, []

    def start(self, settings="allow_anonymous true"):
        command = [sys.executable, "-m", "simulator.live.wire.broker", str(os.getpid()), str(self.port)]
        if self.kind == "mosquitto":
            program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
                "needs Mosquitto"
            )
            self.config.write_text(
                f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
                f"listener {self.port} 127.0.0.1\n{settings}\n"
            )
            command = [program, "-c", self.config]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_for_server(self.port)

    def secure(self):
        """Starts Mosquitto again with TLS and a login, and returns the variables that a client needs."""
        certificate, key, passwords = (self.config.with_name(name) for name in ("cert", "key", "passwords"))
        request = (
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        )
        subprocess.run(
            [*request.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True
        )
        subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "trader", "open-sesame"], check=True)
        self.kill()
        self.start(f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}")
        self.url = self.url.replace("mqtt", "mqtts")
        return {USERNAME: "trader", PASSWORD: "open-sesame", CA_FILE: str(certificate)}

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def outage(self):
        self.kill()
        yield
        time.sleep(0.5)
        self.start()

    def repeater(self):
        """A bystander that publishes every message a second time."""
        repeated = set()

        def repeat(client, topic, payload):
            if payload not in repeated:
                repeated.add(payload)
                client.publish(topic, payload)

        return self.client(react=repeat)

    def client(self, topic="#", react=None):
        """A bystander. `heard` collects (topic, payload)."""
        client, subscribed = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), threading.Event()
        client.heard = []

        def on_message(_client, _data, message):
            client.heard.append((message.topic, message.payload))
            if react:
                react(client, message.topic, message.payload)

        client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.set()
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(topic)
        client.loop_start()
        self.clients.append(client)
        assert subscribed.wait(30)
        return client


def running_broker(kind, folder):
    broker = Broker(kind, folder)
    broker.start()
    yield broker
    for client in broker.clients:
        client.disconnect()
        client.loop_stop()
    broker.kill()


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request, tmp_path):
    yield from running_broker(request.param, tmp_path)


@pytest.fixture
def mosquitto(tmp_path):
    yield from running_broker("mosquitto", tmp_path)


@pytest.fixture
def start():
    """Starts a command, and ends it with the test at the latest."""
    processes = []

    def start(*arguments, **options):
        processes.append(start_latentalpha(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def scenario(write):
    write("mine.py", PLUG_IN)
    return write("scenario.toml", SCENARIO)
