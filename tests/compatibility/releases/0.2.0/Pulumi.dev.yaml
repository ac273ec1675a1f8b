encryptionsalt: v1:6xyCiWiSJ2E=:v1:owgn/2b/IC0oE+dG:mMDOL6YMNA6Uw3cGruJltRDU4YsK4A==
