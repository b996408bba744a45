"""The status page's server: its routes in `app`, its `logins`, and the `server` itself."""
