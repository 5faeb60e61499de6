// The build puts devalue's code into this file. It runs on first use.
export = { devalue: (): unknown => require('devalue') };
