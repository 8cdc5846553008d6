"""The live page in Chromium. A package, so that its browser and service stop when it ends."""
