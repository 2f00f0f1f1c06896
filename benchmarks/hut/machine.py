"""A Debian machine under qemu, with a root shell on a serial port and only a broker on its network."""

import base64
import contextlib
import json
import socket
import subprocess
import time
from datetime import UTC, datetime

PACKAGES = "systemd,systemd-sysv,udev,dbus,kmod,linux-image-amd64,python3-venv,chrony,sudo,adduser,e2fsprogs"
BROKER = "10.0.2.100"
ADAPTER = "usb-QEMU_QEMU_USB_SERIAL_hut-if00-port0"
PATIENCE_S = 1800

# A line of base64 is a script. Its answer is a line with the exit status and the output.
_SHELL = """#!/bin/sh
exec </dev/ttyS1 >/dev/ttyS1
stty raw -echo
echo ready
while read -r line; do
    echo "$line" | base64 -d >/run/script
    bash -e /run/script >/run/output 2>&1 </dev/null
    echo "$? $(base64 -w0 /run/output)"
done
"""
_FILES = {
    "usr/local/sbin/shell": _SHELL,
    "etc/systemd/system/shell.service": "[Service]\nExecStart=/bin/sh /usr/local/sbin/shell\n",
    "etc/systemd/network/wire.network": "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n",
    "etc/initramfs-tools/conf.d/small": "MODULES=list\n",
    "etc/initramfs-tools/modules": "virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n",
    "etc/fstab": "/dev/vda / ext4 defaults 0 1\n",
    "etc/hostname": "hut\n",
    "etc/hosts": "127.0.0.1 localhost hut\n",
    "etc/pip.conf": "[global]\nno-index = true\nfind-links = /srv/wheels\n",
}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def inside(root, script):
    """Without booting it, and so at the host's speed."""
    return run("chroot", root, "bash", "-ec", script, env={"PATH": "/usr/local/bin:/usr/sbin:/usr/bin"})


def debian(root):
    """Kept between runs."""
    if not (root / "vmlinuz").exists():
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root)
    if not (root / "etc/pip.conf").exists():
        for name, text in _FILES.items():
            (root / name).write_text(text)
        inside(root, "update-initramfs -u; apt-get clean; systemctl enable systemd-networkd")
        inside(root, "systemctl add-wants multi-user.target shell; systemctl mask getty.target")


class Machine:
    def __init__(self, root, disk, serial, broker_port):
        """`serial` is the pseudo-terminal behind its USB adapter."""
        self._root, self._disk, self._serial, self._port = root, disk, serial, broker_port
        self._running = contextlib.ExitStack()

    def boot(self, now, plugged=True):
        """Emulated, since KVM is often not to be had inside another virtual machine."""
        folder, date = self._disk.parent, f"{datetime.fromtimestamp(now, UTC):%Y-%m-%dT%H:%M:%S}"
        words = f"""qemu-system-x86_64 -accel tcg -cpu Nehalem -m 1500 -nodefaults
            -display none -rtc base={date} -drive file={self._disk},format=raw,if=virtio
            -kernel {self._root}/vmlinuz -initrd {self._root}/initrd.img
            -serial file:{folder}/console.log -serial unix:{folder}/shell,server=on
            -qmp unix:{folder}/qmp,server=on,wait=off
            -device qemu-xhci -chardev serial,id=analyser,path={self._serial}
            -device virtio-net,netdev=wire"""
        relay = f"socat - TCP:127.0.0.1:{self._port}"
        network = f"user,id=wire,restrict=on,guestfwd=tcp:{BROKER}:1883-cmd:{relay}"
        options = ["-netdev", network, "-append", "root=/dev/vda console=ttyS0 quiet mitigations=off"]
        (folder / "shell").unlink(missing_ok=True)
        with (folder / "qemu.log").open("w") as log:
            process = self._running.enter_context(subprocess.Popen([*words.split(), *options], stderr=log))
        self._running.callback(process.kill)
        while not (folder / "shell").exists():
            if process.poll() is not None:
                raise RuntimeError((folder / "qemu.log").read_text())
            time.sleep(0.1)
        self._shell = self._connect("shell")
        if plugged:
            self.plug()
        while (line := self._shell.readline()) and not line.endswith("ready\n"):
            pass

    def plug(self):
        """An FTDI adapter, whose driver the guest loads only now."""
        monitor = self._connect("qmp")
        adapter = {"driver": "usb-serial", "chardev": "analyser", "serial": "hut"}
        for command in ({"execute": "qmp_capabilities"}, {"execute": "device_add", "arguments": adapter}):
            print(json.dumps(command), file=monitor, flush=True)
            while "return" not in (answer := json.loads(monitor.readline())):
                if "error" in answer:
                    raise RuntimeError(answer)

    def attempt(self, script):
        """The exit status and the output of a script, run as root."""
        print(base64.b64encode(script.encode()).decode(), file=self._shell, flush=True)
        status, _, output = self._shell.readline().partition(" ")
        return int(status), base64.b64decode(output).decode(errors="replace")

    def __call__(self, script):
        status, output = self.attempt(script)
        if status:
            raise RuntimeError(f"{script}\nended with {status}:\n{output[-3000:]}")
        return output

    def cut(self):
        """All that the guest had not sent to its disk is gone."""
        self._running.close()

    def _connect(self, name):
        connection = self._running.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(PATIENCE_S)
        connection.connect(str(self._disk.parent / name))
        return self._running.enter_context(connection.makefile("rw"))
