"""Writes one f0 in the ways that Python users save it. It needs h5py, netCDF4, SciPy and xarray."""

import h5py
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
