"""What a dispatch holds, carries and could add."""

from ecdcore import prefer_build

prefer_build(__path__)
