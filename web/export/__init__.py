"""The player that an export carries. `precompute.exports.script` joins these modules into one script."""
