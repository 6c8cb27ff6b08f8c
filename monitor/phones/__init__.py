"""The phone inventory, distinctive features, spelling to sound and confusions."""
