"""Writes one f0 in the ways that Python users save it. It needs h5py, hdf5plugin, netCDF4, SciPy and xarray."""

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import scipy.io
import xarray as xr

x = np.arange(32) * np.pi / 8
v = np.arange(64) * np.pi / 16 - 1.75 * np.pi
f = ((1 + 0.5 * np.cos(x[:, None] / 2 + 1)) * np.exp(-((v - 1) ** 2) / 2) / np.sqrt(2 * np.pi)).astype("f4")

xr.Dataset({"f": (("t", "v", "x"), f.T[None])}, {"t": [7.5], "x": x, "v": v}).to_netcdf(
    "xarray.nc", encoding={"f": {"zlib": True}}
)
xr.DataArray(f, {"x": x, "v": v}, name="f").to_netcdf("data_array.nc")
np.savez_compressed("numpy.npz", x=x, v=v, f=f.T, t=0)
scipy.io.savemat("matlab.mat", {"f": f[:4, :4]})
with h5py.File("h5py.h5", "w") as file:
    file["x"], file["v"] = x, v
    file.create_dataset("f", data=f[None], compression="gzip")

# A square array has only its scales to tell x from v.
with h5py.File("scales.h5", "w") as file:
    file["x"], file["v"], file["rho"] = np.arange(64) * np.pi / 16, v, f.sum(axis=1)
    square = (1 + 0.5 * np.cos(file["x"][:] / 2 + 1)) * np.exp(-((v[:, None] - 1) ** 2) / 2) / np.sqrt(2 * np.pi)
    file.create_dataset("f", data=square, dtype=">f4", compression="gzip", shuffle=True)
    file["v"].make_scale()
    file["f"].dims[0].attach_scale(file["v"])
with h5py.File("user_block.h5", "w", userblock_size=1024) as file:
    file["x"], file["v"], file["f"] = x, v, f
with open("user_block.h5", "r+b") as file:
    file.write(b"x,v,f is what this file holds\n")
with h5py.File("group.h5", "w") as file:
    file["run/x"], file["run/v"], file["run/start/f"], file["seed"] = x, v, f.T, 7
    file["run/start/again"] = file["run"]
packed = {"f": {"dtype": "i4", "scale_factor": 1e-9, "add_offset": 0.3, "_FillValue": -(2**31)}}
xr.Dataset({"f": (("nv", "nx"), f.T), "x": ("nx", x), "v": ("nv", v)}).to_netcdf("group.nc", group="a", encoding=packed)

for name, options in [("lzf", {"compression": "lzf"}), ("zstd", hdf5plugin.Zstd()), ("bzip2", hdf5plugin.BZip2())]:
    with h5py.File(f"{name}.h5", "w") as file:
        file.create_dataset("f", data=np.ones((32, 64), "f4"), **options)
for name, virtual in [("virtual", "f"), ("beside_virtual", "view")]:
    with h5py.File(f"{name}.h5", "w") as file:
        layout = h5py.VirtualLayout(f.shape, f.dtype)
        layout[:] = h5py.VirtualSource("h5py.h5", "f", (1, *f.shape))[0]
        file.create_virtual_dataset(virtual, layout)
        if virtual != "f":
            file["x"], file["v"], file["f"] = x, v, f
with h5py.File("link.h5", "w") as file:
    file["f"], file["x"], file["v"] = f[:8], h5py.ExternalLink("h5py.h5", "x"), h5py.ExternalLink("h5py.h5", "v")
for name, kind in [("unwritten.nc", "NETCDF4"), ("unwritten_classic.nc", "NETCDF3_CLASSIC")]:
    with netCDF4.Dataset(name, "w", format=kind) as file:
        axes = [file.createDimension(axis, 8) for axis in "xv"]
        file.createVariable("f", "f4", axes)[:, 2:] = 1
