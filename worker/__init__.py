"""The Celery worker: its processes claim chunks and compute them, and its keeper watches over them."""
