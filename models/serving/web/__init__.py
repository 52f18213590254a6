"""The server: a page, a JSON API and UDPipe's API. It needs the extra `server`."""
