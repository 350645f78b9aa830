# conda env create -f environment.yml && conda activate agmcore && pip install --no-deps -e .
name: agmcore
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - cryptography>=44
  - dask>=2025.9
  - dask-jobqueue>=0.9
  - distributed>=2025.9
  - google-crc32c>=1.6
  - h5netcdf>=1.6
  - h5py>=3.12
  - matplotlib>=3.10
  - numba>=0.62
  - numpy>=2.1
  - pandas>=2.3
  - pillow>=11
  - platformdirs>=4.3
  - pydantic>=2.11,<3
  - pyyaml>=6.0.2
  - scipy>=1.15
  - snakemake>=9.20,<10
  - snakemake-executor-plugin-slurm>=2.8
  - xarray>=2025.9
  - zarr>=3.1.3,<4
