import socket
from concurrent.futures import ThreadPoolExecutor

from comms.c37118 import Block, Client, Configuration, Data, Phasor, Station, encode


def stream(*names):
    """A configuration of these phasors, and one frame of it."""
    configuration = Configuration(idcode=1, stations=(Station("S", 1, tuple(map(Phasor, names))),), rate=60)
    return encode(configuration) + encode(Data(idcode=1, blocks=(Block(0, (1,) * len(names), 60, 0),)), configuration)


def test_frames_that_arrive_with_a_new_configuration_keep_the_names_of_the_old_one():
    def read(port):
        with Client("127.0.0.1", port) as client:
            return [[name for name in sample.values if name.startswith("S.V")] for sample in client]

    with socket.create_server(("127.0.0.1", 0)) as device, ThreadPoolExecutor() as pool:
        device.settimeout(10)
        names = pool.submit(read, device.getsockname()[1])
        with device.accept()[0] as connection:
            connection.sendall(stream("V1") + stream("VA", "VB"))
            connection.shutdown(socket.SHUT_WR)
            assert names.result() == [["S.V1"], ["S.VA", "S.VB"]]
