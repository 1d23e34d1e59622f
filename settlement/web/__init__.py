"""The online reports: server-rendered pages that only read. Whoever mounts them must check the login."""
