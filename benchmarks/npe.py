"""sbi's neural posterior on a simulations.nc, for inference_speed.py. It needs no agmcore."""

import json
import sys
import time

import numpy as np
import torch
import xarray as xr
from sbi.inference import NPE

path, tested_one_in, ours = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
table = xr.load_dataset(path).sel(model="adaptive", parameter=list(ours))
theta = np.log(table.theta.where(table.is_logarithmic)).fillna(table.theta).values
x = table.x.values[:, np.ptp(table.x.values, axis=0) > 0]
theta, x = torch.tensor(theta).float(), torch.tensor(x).float()
is_tested = torch.arange(len(x)) % tested_one_in == 0

torch.manual_seed(0)
torch.set_num_threads(2)
start = time.perf_counter()
trainer = NPE(show_progress_bars=False)
density = trainer.append_simulations(theta[~is_tested], x[~is_tested]).train()
with torch.no_grad():
    draws = density.sample((1000,), x[is_tested]).numpy()
found = {"seconds": time.perf_counter() - start}

for k, (name, (coverage, _)) in enumerate(ours.items()):
    truth, prior = theta[is_tested, k].numpy(), theta[:, k].numpy()
    within = draws[..., k].clip(prior.min(), prior.max())
    # The level at which its intervals hold the truth as often as ours do.
    level = np.quantile(abs((within < truth).mean(axis=0) - 0.5), coverage)
    low, high = np.quantile(within, [0.5 - level, 0.5 + level], axis=0)
    found[name] = float(np.mean(high - low) / np.ptp(np.quantile(truth, [0.05, 0.95])))
print(json.dumps(found))
