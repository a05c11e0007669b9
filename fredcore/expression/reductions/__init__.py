"""`sum` and `integral`. Each becomes an operation of its own, on its ends and the free names of its body.

So the code that reads a tree never meets a bound name. Within a body that name is always x.
"""
