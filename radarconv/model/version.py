"""The version of the package, and of what it stores."""

VERSION = "0.5.3"
# Of converted output. Raise it when a column or a metadata key changes its name or meaning.
FORMAT_VERSION = 1
METADATA_KEY = b"radarconv"
