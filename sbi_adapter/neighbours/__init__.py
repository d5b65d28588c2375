"""The core's calls to neighbours, as HTTP: a module for each API, or part of one."""

from sbi_adapter.neighbours import access_udr, amf, bdt_udr, bsf, chf, mbs_udr, nwdaf, udr

APIS = (udr.API, access_udr.API, bdt_udr.API, mbs_udr.API, bsf.API, chf.API, amf.API, nwdaf.API)
