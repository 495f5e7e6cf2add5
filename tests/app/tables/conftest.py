from system_files import loaded, write  # noqa: F401
