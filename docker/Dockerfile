# Build from the project's root. TORCH_BUILD is cpu, or a CUDA build of PyTorch such as cu130.
# PyTorch's wheels bring their own CUDA libraries, so both images share this small base.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ARG TORCH_BUILD=cpu
ARG TORCH_INDEX=https://download.pytorch.org/whl/${TORCH_BUILD}
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /src
# PyTorch has its own layer, which a change to the source does not rebuild. Its index holds few
# versions of its dependencies, so a second call takes those from PyPI.
COPY constraints.txt ./
RUN python -m venv /opt/venv \
    && pip install --no-cache-dir -c constraints.txt --no-deps --index-url "$TORCH_INDEX" torch \
    && pip install --no-cache-dir -c constraints.txt torch
COPY pyproject.toml README.md LICENSE ./
COPY asd_lightning asd_lightning
RUN pip install --no-cache-dir -c constraints.txt ".[ray,download]" && pip check

FROM ${BASE}
COPY --from=build /opt/venv /opt/venv
# These folders are open to all, so that the container can run under the host user's number.
RUN useradd --uid 1000 --no-create-home --home-dir /home/asd asd \
    && install -d -m 1777 /home/asd /cache /work /work/runs \
    && install -d /data
# PyTorch asks for the user's name, which a number that is not in /etc/passwd lacks.
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/home/asd \
    USER=asd \
    ASD_LIGHTNING_CACHE=/cache \
    HF_HOME=/cache/huggingface \
    HF_HUB_DISABLE_TELEMETRY=1 \
    RAY_USAGE_STATS_ENABLED=0 \
    WANDB_ERROR_REPORTING=false
USER 1000:1000
WORKDIR /work
ENTRYPOINT ["asd-lightning"]
CMD ["--help"]
