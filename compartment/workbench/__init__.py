"""The workbench: a page in the browser, on a server that only this user can reach. Start at ``server.serve``.

``page`` draws and listens, in the server's process. ``work`` calls the analyses, in processes that can be stopped.
"""
