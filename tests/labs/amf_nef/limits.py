LIMITS = {"free5gc-amf": {}, "free5gc-nef": {}, "open5gs-amf": {}}
