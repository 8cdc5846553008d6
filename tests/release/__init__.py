"""What each release wrote, stored and offered, which every later version must honour.

    0.1.0   commit 1846b3e   fixtures/
    0.2.0   commit f11333e   fixtures/0.2.0/

Their Helm charts are in tests/deploy/released. That of 0.2.0 was packaged under that number,
although its commit, like its exports, says 0.1.0.

The fixtures were made by the code of those commits and are never regenerated. If a test here
fails, mend the code. `make` is the record of how they were made, and `compare` says where later
output may differ. Output is pinned for frozen and known baselines only, since an adaptive one's
model may be improved; `test_state_0_2` says what its stored streams must keep.
"""
