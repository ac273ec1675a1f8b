encryptionsalt: v1:TCKwkooRasg=:v1:PbRB0NpFh1MSa0dY:tPM1FlXE+FAHF049ACtxFOvQwhM7cA==
