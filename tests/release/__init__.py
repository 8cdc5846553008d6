"""What release 0.1.0 wrote, stored and offered, which every later version must honour.

The files in `fixtures` were made by the code of commit 1846b3e and are never regenerated. If a
test here fails, mend the code. `make` is the record of how they were made, and `compare` says
where later output may differ.
"""
