"""Instruments' files written by hand, with none of the readers' or the simulator's writing code."""

import h5py
import numpy as np

TRANSMITTERS = "ABCD"
RECEIVERS = [axis + cube for axis in "ZYX" for cube in "ABCD"]
GATES_S = np.array([1.25e-4, 2.5e-4, 1e-3, 2.5e-3, 1e-2])
CURRENT_A = np.array([9.5, 9.75, 10.25, 10.5])
# Every sample differs, so that any mix-up of channels shows.
VOLTS = (1 + np.arange(4 * 12 * 5).reshape(4, 12, 5)) / 1024
JUNE_1 = 1_780_300_800


def write_hdf5(path, *, order=RECEIVERS, members=TRANSMITTERS, grouped=False, **attributes):
    """The manual's layout. An attribute of None is left out."""
    attributes = {
        "HeightOfTransmitterAssemblyAboveGround": np.bytes_("25,centimeters"),
        "MeasurementTypeCode": "SAM",
        "LocationID": "A17",
        "Created": "2026-06-01T08:00:00Z",
        "UTM": "500000.0,4139852.5,10N",
        "Attitude": [30.0, 2.0, -1.0],
    } | attributes
    with h5py.File(path, "w") as file:
        file.attrs.update({name: value for name, value in attributes.items() if value is not None})
        group = file.create_group("Transients")
        group.attrs["TransientList"] = ",".join(["GateTime", *order])
        for tx, member in enumerate(members):
            columns = [VOLTS[tx, RECEIVERS.index(name)] * 1e3 for name in order]
            name = f"{member}/{tx:06d}" if grouped else member
            group[name] = np.transpose([GATES_S * 1e6, *columns])
            group[name].attrs["TransmittedCurrent"] = f"{CURRENT_A[tx]} A"
    return path


def heading(flag="A17", kind="SAM", minute=0):
    return (
        f"sensor,temtads-2x2\nflag,{flag}\nkind,{kind}\nacquired,2026-06-01 08:{minute:02}:00Z\n"
        "height_m,0.25\neasting,500000.0\nnorthing,4139852.5\nzone,10N\nheading,30.0\npitch,2.0\nroll,-1.0\n"
    )


def wide_csv(**facts):
    """Its channels run in the opposite order to the sensor's."""
    channels = [(tx, rx) for tx in range(4) for rx in range(12)][::-1]
    currents = "".join(f"current_{name},{amps}\n" for name, amps in zip(TRANSMITTERS, CURRENT_A, strict=True))
    rows = [["Time (ms)", *(f"{TRANSMITTERS[tx]}_{RECEIVERS[rx]} (mV)" for tx, rx in channels)]]
    rows += [[gate * 1e3, *(VOLTS[tx, rx, n] * 1e3 for tx, rx in channels)] for n, gate in enumerate(GATES_S)]
    return heading(**facts) + currents + "".join(",".join(map(str, row)) + "\n" for row in rows)


def long_csv(**facts):
    """Its rows are in no order."""
    rows = [
        f"{TRANSMITTERS[tx]},{RECEIVERS[rx]},{GATES_S[gate]},{CURRENT_A[tx]},{volts}\n"
        for (tx, rx, gate), volts in np.ndenumerate(VOLTS)
    ]
    return (
        heading(**facts)
        + "tx,rx,gate_s,current_a,volts\n"
        + "".join(np.random.default_rng(0).permutation(rows))
    )
