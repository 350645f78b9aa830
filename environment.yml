# conda env create -f environment.yml && conda activate agmcore && pip install --no-deps -e .
name: agmcore
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - cloudpickle>=3.1
  - cryptography>=44
  - dask-core>=2026.1.1
  - dask-jobqueue>=0.9,<0.10
  - distributed>=2026.1.1,<2027.1
  - fonttools>=4.22
  - google-crc32c>=1.6
  - h5netcdf>=1.6
  - h5py>=3.12.1
  - llvmlite>=0.46
  - matplotlib-base>=3.10.7
  - numba>=0.64,<0.69
  - numcodecs>=0.14
  - numpy>=2.4.5,<3
  - pandas>=2.3.3
  - pillow>=11
  - platformdirs>=4.3
  - plotly>=6.3
  - pydantic>=2.11,<3
  - pygments>=2.21
  - pyyaml>=6.0.3
  - scipy>=1.15
  - tqdm>=4.66
  - xarray>=2026.4,<2027.1
  - zarr>=3.1.3,<4
  - openpyxl>=3.1.5
  - pyarrow>=18
  - pip: # conda-forge lacks these
      - snakemake>=9.20,<10
      - snakemake-executor-plugin-slurm>=2.8
      - snakemake-interface-logger-plugins>=2,<3
