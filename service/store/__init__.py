"""The tables and every query. The database is the truth about every job.

Functions here take a connection from `Database.reading` or `Database.writing`, so that a caller can put
several in one transaction. Statements that every job runs are built once, at import: building one takes
several times as long as running it.
"""
