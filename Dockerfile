FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/fredholm \
    && /opt/fredholm/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/fredholm /opt/fredholm
ENV PATH=/opt/fredholm/bin:$PATH
# The compiled solver and Matplotlib's font list are cached in the home folder.
RUN useradd --create-home --uid 10001 fredholm
USER 10001
WORKDIR /home/fredholm
EXPOSE 8000
ENTRYPOINT ["fredholm"]
CMD ["--help"]
