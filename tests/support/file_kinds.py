"""A small file of each kind, and what messages call it."""

from wheeltap.domain.packing import pack

AT = "2025-01-06T06:00:00Z"
FILES = {
    "readings": f"train_id,timestamp,TP2,TP3,Motor_current\nT1,{AT},8.1,9.2,3.7\n".encode(),
    "events": f"train_id,timestamp,fault_code\nT1,{AT},642\n".encode(),
    "series": b"unit_id,step,force\nW1,1,4.5\nW1,2,4.6\n",
    "failures": f"train_id,start,end\nT1,{AT},2025-01-06T08:00:00Z\n".encode(),
    "model": pack({"model_format": 2}),
}
NAMES = {
    "readings": "sensor readings",
    "events": "an event log",
    "series": "units' measurements",
    "failures": "a list of failures",
    "model": "a model file",
}
